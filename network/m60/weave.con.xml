<?xml version='1.0' encoding='UTF-8'?>
<connections>
    <connection from="on_ramp" to="weave" fromLane="0" toLane="0" />
    <connection from="weave" to="off_ramp" fromLane="0" toLane="0" />
    <connection from="mainline_in" to="weave" fromLane="0" toLane="1" />
    <connection from="weave" to="mainline_out" fromLane="1" toLane="0" />
    <connection from="mainline_in" to="weave" fromLane="1" toLane="2" />
    <connection from="weave" to="mainline_out" fromLane="2" toLane="1" />
    <connection from="mainline_in" to="weave" fromLane="2" toLane="3" />
    <connection from="weave" to="mainline_out" fromLane="3" toLane="2" />
</connections>
