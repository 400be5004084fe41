<routes>
<vType id="car" sigma="0" speedDev="0"/>
<vType id="steady" sigma="0" speedDev="0" maxSpeed="14" lcKeepRight="0" lcSpeedGain="0"/>
<vType id="slow" sigma="0" speedDev="0" maxSpeed="12" lcKeepRight="0" lcSpeedGain="0"/>
<vType id="lorry" sigma="0" speedDev="0" length="12" width="2.5" maxSpeed="15"/>
<vehicle id="leader" type="slow" depart="0" departPos="90" departSpeed="12"><route edges="ab bc"/></vehicle>
<vehicle id="ego" type="steady" depart="0" departPos="40" departSpeed="14" departLane="0"><route edges="ab bc"/></vehicle>
<vehicle id="waiting" type="car" depart="0" departPos="-1" departSpeed="0"><route edges="db bc"/><stop lane="db_1" endPos="-0.5" duration="100"/></vehicle>
<vehicle id="leaving" type="car" depart="0" departPos="150" departSpeed="15"><route edges="ba"/></vehicle>
<person id="walker" depart="0"><walk edges="db"/></person>
<vehicle id="lorry" type="lorry" depart="2" departPos="120" departSpeed="15"><route edges="cb ba"/></vehicle>
</routes>
