<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" lefthand="true" limitTurnSpeed="5.5000" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.0000,0.0000" convBoundary="-576.0000,0.0000,1046.0000,44.1100" origBoundary="-576.0000,0.0000,1046.0000,44.1100" projParameter="!"/>

    <edge id="mainline_end" from="mainline_exit" to="mainline_sink" priority="-1" length="46.0000">
        <lane id="mainline_end_0" index="0" speed="27.7778" length="46.0000" shape="1000.0000,8.0000 1046.0000,8.0000"/>
        <lane id="mainline_end_1" index="1" speed="27.7778" length="46.0000" shape="1000.0000,4.8000 1046.0000,4.8000"/>
        <lane id="mainline_end_2" index="2" speed="27.7778" length="46.0000" shape="1000.0000,1.6000 1046.0000,1.6000"/>
    </edge>
    <edge id="mainline_feed" from="mainline_source" to="mainline_entry" priority="-1" length="76.0000">
        <lane id="mainline_feed_0" index="0" speed="27.7778" length="76.0000" shape="-576.0000,8.0000 -500.0000,8.0000"/>
        <lane id="mainline_feed_1" index="1" speed="27.7778" length="76.0000" shape="-576.0000,4.8000 -500.0000,4.8000"/>
        <lane id="mainline_feed_2" index="2" speed="27.7778" length="76.0000" shape="-576.0000,1.6000 -500.0000,1.6000"/>
    </edge>
    <edge id="mainline_in" from="mainline_entry" to="merge" priority="-1" length="500.0000">
        <lane id="mainline_in_0" index="0" speed="27.7778" length="500.0000" shape="-500.0000,8.0000 0.0000,8.0000"/>
        <lane id="mainline_in_1" index="1" speed="27.7778" length="500.0000" shape="-500.0000,4.8000 0.0000,4.8000"/>
        <lane id="mainline_in_2" index="2" speed="27.7778" length="500.0000" shape="-500.0000,1.6000 0.0000,1.6000"/>
    </edge>
    <edge id="mainline_out" from="diverge" to="mainline_exit" priority="-1" length="600.0000">
        <lane id="mainline_out_0" index="0" speed="27.7778" length="600.0000" shape="400.0000,8.0000 1000.0000,8.0000"/>
        <lane id="mainline_out_1" index="1" speed="27.7778" length="600.0000" shape="400.0000,4.8000 1000.0000,4.8000"/>
        <lane id="mainline_out_2" index="2" speed="27.7778" length="600.0000" shape="400.0000,1.6000 1000.0000,1.6000"/>
    </edge>
    <edge id="off_ramp" from="diverge" to="ramp_exit" priority="-1" length="350.0000" shape="400.0000,9.6000 748.6700,40.1000">
        <lane id="off_ramp_0" index="0" speed="22.2222" length="350.0000" shape="399.9997,11.2061 748.5306,41.6939"/>
    </edge>
    <edge id="on_ramp" from="ramp_entry" to="merge" priority="-1" length="130.0000" shape="-129.5100,20.9300 0.0000,9.6000">
        <lane id="on_ramp_0" index="0" speed="22.2222" length="130.0000" shape="-129.3706,22.5239 0.0003,11.2061"/>
    </edge>
    <edge id="ramp_end" from="ramp_exit" to="ramp_sink" priority="-1" length="46.0000">
        <lane id="ramp_end_0" index="0" speed="22.2222" length="46.0000" shape="748.5305,41.6939 794.3505,45.7039"/>
    </edge>
    <edge id="ramp_feed" from="ramp_source" to="ramp_entry" priority="-1" length="76.0000">
        <lane id="ramp_feed_0" index="0" speed="22.2222" length="76.0000" shape="-205.0806,29.1439 -129.3706,22.5239"/>
    </edge>
    <edge id="weave" from="merge" to="diverge" priority="-1" length="400.0000">
        <lane id="weave_0" index="0" speed="27.7778" length="400.0000" shape="0.1397,11.2000 399.8603,11.2000" changeRight="emergency passenger taxi bus coach delivery truck trailer motorcycle custom1"/>
        <lane id="weave_1" index="1" speed="27.7778" length="400.0000" shape="0.1397,8.0000 399.8603,8.0000" changeLeft="emergency passenger taxi bus coach delivery truck trailer motorcycle custom2"/>
        <lane id="weave_2" index="2" speed="27.7778" length="400.0000" shape="0.1397,4.8000 399.8603,4.8000"/>
        <lane id="weave_3" index="3" speed="27.7778" length="400.0000" shape="0.1397,1.6000 399.8603,1.6000"/>
    </edge>

    <junction id="diverge" type="priority" x="400.0000" y="0.0000" incLanes="weave_0 weave_1 weave_2 weave_3" intLanes="" shape="400.0000,0.0000 400.0000,9.6000 399.9896,9.6018 400.0998,9.6092 399.8603,12.8000 399.8603,0.0000" radius="0.0000">
        <request index="0" response="0000" foes="0000"/>
        <request index="1" response="0000" foes="0000"/>
        <request index="2" response="0000" foes="0000"/>
        <request index="3" response="0000" foes="0000"/>
    </junction>
    <junction id="mainline_entry" type="priority" x="-500.0000" y="0.0000" incLanes="mainline_feed_0 mainline_feed_1 mainline_feed_2" intLanes="" shape="-500.0000,0.0000 -500.0000,9.6000 -500.0000,0.0000" radius="0.0000">
        <request index="0" response="000" foes="000"/>
        <request index="1" response="000" foes="000"/>
        <request index="2" response="000" foes="000"/>
    </junction>
    <junction id="mainline_exit" type="priority" x="1000.0000" y="0.0000" incLanes="mainline_out_0 mainline_out_1 mainline_out_2" intLanes="" shape="1000.0000,0.0000 1000.0000,9.6000 1000.0000,0.0000" radius="0.0000">
        <request index="0" response="000" foes="000"/>
        <request index="1" response="000" foes="000"/>
        <request index="2" response="000" foes="000"/>
    </junction>
    <junction id="mainline_sink" type="dead_end" x="1046.0000" y="0.0000" incLanes="mainline_end_0 mainline_end_1 mainline_end_2" intLanes="" shape="1046.0000,9.6000 1046.0000,0.0000"/>
    <junction id="mainline_source" type="dead_end" x="-576.0000" y="0.0000" incLanes="" intLanes="" shape="-576.0000,0.0000 -576.0000,9.6000"/>
    <junction id="merge" type="priority" x="0.0000" y="0.0000" incLanes="on_ramp_0 mainline_in_0 mainline_in_1 mainline_in_2" intLanes="" shape="0.1397,0.0000 0.1397,12.8000 -0.1392,9.6122 0.0188,9.6005 -0.0000,0.0000" radius="0.0000">
        <request index="0" response="0000" foes="0000"/>
        <request index="1" response="0000" foes="0000"/>
        <request index="2" response="0000" foes="0000"/>
        <request index="3" response="0000" foes="0000"/>
    </junction>
    <junction id="ramp_entry" type="priority" x="-129.5100" y="20.9300" incLanes="ramp_feed_0" intLanes="" shape="-129.5099,20.9300 -129.2311,24.1178 -129.5101,20.9300" radius="0.0000">
        <request index="0" response="0" foes="0"/>
    </junction>
    <junction id="ramp_exit" type="priority" x="748.6700" y="40.1000" incLanes="off_ramp_0" intLanes="" shape="748.6701,40.1000 748.3911,43.2878 748.6699,40.1000" radius="0.0000">
        <request index="0" response="0" foes="0"/>
    </junction>
    <junction id="ramp_sink" type="dead_end" x="794.4900" y="44.1100" incLanes="ramp_end_0" intLanes="" shape="794.2110,47.2978 794.4900,44.1100"/>
    <junction id="ramp_source" type="dead_end" x="-205.2200" y="27.5500" incLanes="" intLanes="" shape="-205.2200,27.5500 -204.9413,30.7378"/>

    <connection from="mainline_feed" to="mainline_in" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="mainline_feed" to="mainline_in" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from="mainline_feed" to="mainline_in" fromLane="2" toLane="2" dir="s" state="M"/>
    <connection from="mainline_in" to="weave" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from="mainline_in" to="weave" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from="mainline_in" to="weave" fromLane="2" toLane="3" dir="s" state="M"/>
    <connection from="mainline_out" to="mainline_end" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="mainline_out" to="mainline_end" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from="mainline_out" to="mainline_end" fromLane="2" toLane="2" dir="s" state="M"/>
    <connection from="off_ramp" to="ramp_end" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="on_ramp" to="weave" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="ramp_feed" to="on_ramp" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="weave" to="off_ramp" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="weave" to="mainline_out" fromLane="1" toLane="0" dir="s" state="M"/>
    <connection from="weave" to="mainline_out" fromLane="2" toLane="1" dir="s" state="M"/>
    <connection from="weave" to="mainline_out" fromLane="3" toLane="2" dir="s" state="M"/>

</net>
