<nodes><node id="a" x="0" y="0"/><node id="b" x="160" y="120" type="traffic_light"/><node id="c" x="320" y="240"/><node id="d" x="100" y="200"/></nodes>
