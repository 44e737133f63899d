<?xml version='1.0' encoding='UTF-8'?>
<edges>
    <edge id="weave" from="merge" to="diverge" numLanes="4" speed="27.7778" length="400.0000" shape="0.00,0.00 400.00,0.00">
        <lane index="0" changeRight="passenger taxi bus coach delivery truck trailer motorcycle emergency custom1" />
        <lane index="1" changeLeft="passenger taxi bus coach delivery truck trailer motorcycle emergency custom2" />
    </edge>
    <edge id="mainline_feed" from="mainline_source" to="mainline_entry" numLanes="3" speed="27.7778" length="76.0000" shape="-576.00,0.00 -500.00,0.00" />
    <edge id="mainline_in" from="mainline_entry" to="merge" numLanes="3" speed="27.7778" length="500.0000" shape="-500.00,0.00 0.00,0.00" />
    <edge id="mainline_out" from="diverge" to="mainline_exit" numLanes="3" speed="27.7778" length="600.0000" shape="400.00,0.00 1000.00,0.00" />
    <edge id="mainline_end" from="mainline_exit" to="mainline_sink" numLanes="3" speed="27.7778" length="46.0000" shape="1000.00,0.00 1046.00,0.00" />
    <edge id="ramp_feed" from="ramp_source" to="ramp_entry" numLanes="1" speed="22.2222" length="76.0000" shape="-205.22,27.55 -129.51,20.93" />
    <edge id="on_ramp" from="ramp_entry" to="merge" numLanes="1" speed="22.2222" length="130.0000" shape="-129.51,20.93 0.00,9.60" />
    <edge id="off_ramp" from="diverge" to="ramp_exit" numLanes="1" speed="22.2222" length="350.0000" shape="400.00,9.60 748.67,40.10" />
    <edge id="ramp_end" from="ramp_exit" to="ramp_sink" numLanes="1" speed="22.2222" length="46.0000" shape="748.67,40.10 794.49,44.11" />
</edges>
