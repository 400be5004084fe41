<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-23T05:20:19.209325+00:00 by Eclipse SUMO sumo 1.29.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="road.net.xml"/>
        <route-files value="road.rou.xml"/>
    </input>

    <output>
        <output.column-header value="plain"/>
        <human-readable-time value="true"/>
        <fcd-output value="fcd-seconds.xml"/>
    </output>

    <time>
        <end value="8"/>
    </time>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="00:00:00">
        <vehicle id="ego" x="34.88" y="20.16" angle="53.13" type="steady" speed="14.00" pos="40.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="74.88" y="50.16" angle="53.13" type="slow" speed="12.00" pos="90.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="33.28" y="26.96" angle="233.13" type="car" speed="15.00" pos="150.00" lane="ba_0" slope="0.00"/>
        <vehicle id="waiting" x="155.00" y="124.00" angle="143.13" type="car" speed="0.00" pos="93.80" lane="db_1" slope="0.00"/>
        <person id="walker" x="96.16" y="197.12" angle="143.13" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:01">
        <vehicle id="ego" x="46.08" y="28.56" angle="53.13" type="steady" speed="14.00" pos="54.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="84.48" y="57.36" angle="53.13" type="slow" speed="12.00" pos="102.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="19.20" y="16.40" angle="233.13" type="car" speed="17.60" pos="167.60" lane="ba_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.50" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="96.89" y="196.15" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.21" pos="1.21" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:02">
        <vehicle id="ego" x="57.28" y="36.96" angle="53.13" type="steady" speed="14.00" pos="68.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="94.08" y="64.56" angle="53.13" type="slow" speed="12.00" pos="114.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leaving" x="3.20" y="4.40" angle="233.13" type="car" speed="20.00" pos="187.60" lane="ba_0" slope="0.00"/>
        <vehicle id="lorry" x="223.04" y="169.28" angle="233.13" type="lorry" speed="15.00" pos="120.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="97.64" y="195.14" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.26" pos="2.47" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:03">
        <vehicle id="ego" x="68.48" y="45.36" angle="53.13" type="steady" speed="14.00" pos="82.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="103.68" y="71.76" angle="53.13" type="slow" speed="12.00" pos="126.00" lane="ab_0" slope="0.00"/>
        <vehicle id="lorry" x="211.04" y="160.28" angle="233.13" type="lorry" speed="15.00" pos="135.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="98.52" y="193.98" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.46" pos="3.93" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:04">
        <vehicle id="ego" x="79.68" y="53.76" angle="53.13" type="steady" speed="14.00" pos="96.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="113.28" y="78.96" angle="53.13" type="slow" speed="12.00" pos="138.00" lane="ab_0" slope="0.00"/>
        <vehicle id="lorry" x="199.04" y="151.28" angle="233.13" type="lorry" speed="15.00" pos="150.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="99.32" y="192.91" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.33" pos="5.26" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:05">
        <vehicle id="ego" x="90.88" y="62.16" angle="53.13" type="steady" speed="14.00" pos="110.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="122.88" y="86.16" angle="53.13" type="slow" speed="12.00" pos="150.00" lane="ab_0" slope="0.00"/>
        <vehicle id="lorry" x="187.04" y="142.28" angle="233.13" type="lorry" speed="15.00" pos="165.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="100.09" y="191.87" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.30" pos="6.56" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:06">
        <vehicle id="ego" x="102.08" y="70.56" angle="53.13" type="steady" speed="14.00" pos="124.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="132.48" y="93.36" angle="53.13" type="slow" speed="12.00" pos="162.00" lane="ab_0" slope="0.00"/>
        <vehicle id="lorry" x="175.04" y="133.28" angle="233.13" type="lorry" speed="15.00" pos="180.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="100.97" y="190.71" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.46" pos="8.02" edge="db" slope="0.00"/>
    </timestep>
    <timestep time="00:00:07">
        <vehicle id="ego" x="113.28" y="78.96" angle="53.13" type="steady" speed="14.00" pos="138.00" lane="ab_0" slope="0.00"/>
        <vehicle id="leader" x="142.08" y="100.56" angle="53.13" type="slow" speed="12.00" pos="174.00" lane="ab_0" slope="0.00"/>
        <vehicle id="lorry" x="163.04" y="124.28" angle="233.13" type="lorry" speed="15.00" pos="195.00" lane="cb_0" slope="0.00"/>
        <vehicle id="waiting" x="155.30" y="123.60" angle="143.13" type="car" speed="0.00" pos="94.30" lane="db_1" slope="0.00"/>
        <person id="walker" x="101.72" y="189.70" angle="143.13" type="DEFAULT_PEDTYPE" speed="1.25" pos="9.27" edge="db" slope="0.00"/>
    </timestep>
</fcd-export>
