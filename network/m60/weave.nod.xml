<?xml version='1.0' encoding='UTF-8'?>
<nodes>
    <node id="merge" x="0.00" y="0.00" />
    <node id="diverge" x="400.00" y="0.00" />
    <node id="mainline_source" x="-576.00" y="0.00" />
    <node id="mainline_entry" x="-500.00" y="0.00" />
    <node id="mainline_exit" x="1000.00" y="0.00" />
    <node id="mainline_sink" x="1046.00" y="0.00" />
    <node id="ramp_source" x="-205.22" y="27.55" />
    <node id="ramp_entry" x="-129.51" y="20.93" />
    <node id="ramp_exit" x="748.67" y="40.10" />
    <node id="ramp_sink" x="794.49" y="44.11" />
</nodes>
