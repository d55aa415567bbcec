"""Long constant tables as emitted Verilog, at every index."""

import pytest
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.backend.printer import to_verilog
from tapwright.hdl.blocks.lookup import look_up

from support.lockstep import in_icarus, verilog_ports

TABLES = {
    "repeating": {n: n % 64 // 7 - 3 if n < 3000 else n % 16 * 5 for n in range(30, 5000) if n % 64 != 9},
    "mostly zeros": {n: (n * n % 199 - 99) * (n % 37 == 0) for n in range(9000)},
}


class Table(wiring.Component):
    index: In(14)
    entry: Out(signed(8))

    def __init__(self, table):
        self._table = table
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.entry.eq(look_up(m, self.index, self._table, "table"))
        return m


@pytest.mark.icarus
@pytest.mark.parametrize("name", TABLES)
def test_a_long_table_is_short_in_print_and_gives_every_entry(name, tmp_path):
    table = TABLES[name]
    verilog = to_verilog(Table(table), "long_table")
    assert len(verilog.splitlines()) < 400
    vectors = [{"rst": 0, "index": index} for index in (*table, 0)]
    lines = in_icarus(verilog, "long_table", verilog_ports(verilog), vectors, tmp_path)
    assert [int(line, 2) for line in lines[1:]] == [entry % 256 for entry in table.values()]
