<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-23T05:20:19.518573+00:00 by Eclipse SUMO sumo 1.29.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="geo.net.xml"/>
        <route-files value="road.rou.xml"/>
    </input>

    <output>
        <fcd-output value="geo.xml"/>
        <fcd-output.geo value="true"/>
    </output>

    <time>
        <end value="3"/>
    </time>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="ego" x="13.400514" y="52.500181" angle="54.36" type="steady" speed="14.00" pos="40.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="13.401102" y="52.500451" angle="54.36" type="slow" speed="12.00" pos="90.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="13.400534" y="52.500263" angle="234.36" type="car" speed="15.00" pos="150.00" lane="ba_0" slope="0.00"/>
        <vehicle id="waiting" x="13.402324" y="52.501136" angle="143.15" type="car" speed="0.00" pos="92.67" lane="db_1" slope="0.00"/>
        <person id="walker" x="13.401444" y="52.501773" angle="143.15" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="ego" x="13.400678" y="52.500257" angle="54.36" type="steady" speed="14.00" pos="54.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="13.401244" y="52.500516" angle="54.36" type="slow" speed="12.00" pos="102.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="13.400326" y="52.500168" angle="234.36" type="car" speed="17.60" pos="167.60" lane="ba_0" slope="0.00"/>
        <vehicle id="waiting" x="13.402329" y="52.501132" angle="143.15" type="car" speed="0.50" pos="93.17" lane="db_1" slope="0.00"/>
        <person id="walker" x="13.401455" y="52.501765" angle="143.15" type="DEFAULT_PEDTYPE" speed="1.21" pos="1.21" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="ego" x="13.400843" y="52.500333" angle="54.36" type="steady" speed="14.00" pos="68.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="13.401385" y="52.500581" angle="54.36" type="slow" speed="12.00" pos="114.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="13.400091" y="52.500060" angle="234.36" type="car" speed="20.00" pos="187.60" lane="ba_0" slope="0.00"/>
        <vehicle id="lorry" x="13.403372" y="52.501564" angle="234.36" type="lorry" speed="15.00" pos="120.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="13.402329" y="52.501132" angle="143.15" type="car" speed="0.00" pos="93.17" lane="db_1" slope="0.00"/>
        <person id="walker" x="13.401467" y="52.501756" angle="143.15" type="DEFAULT_PEDTYPE" speed="1.26" pos="2.47" edge="db" slope="0.00"/>
    </timestep>
</fcd-export>
