"""The printed Verilog against Amaranth's own simulator, on random logic."""

import random
import subprocess

import pytest
from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from tapwright.hdl.backend.printer import to_verilog

INPUTS, OUTPUTS, CLOCKS = 5, 60, 40


class RandomLogic(wiring.Component):
    def __init__(self, seed):
        self.seed = seed
        pick = random.Random(seed)
        shapes = {f"i{n}": In(self.shape(pick)) for n in range(INPUTS)}
        super().__init__(shapes | {f"o{n}": Out(self.shape(pick)) for n in range(OUTPUTS)})

    @staticmethod
    def shape(pick):
        return Shape(pick.choice([1, 2, 3, 5, 8, 13, 70]), pick.random() < 0.5)

    def elaborate(self, platform):
        m, pick = Module(), random.Random(self.seed)
        known = [getattr(self, f"i{n}") for n in range(INPUTS)]

        def value(depth):
            if depth == 0:
                shape = self.shape(pick)
                number = pick.choice([0, 1, -1, 1 << (shape.width - 1), pick.getrandbits(shape.width)])
                return Const(number, shape) if pick.random() < 0.25 else pick.choice(known)
            a, b, c = (value(pick.randrange(depth)) for _ in range(3))
            low = pick.randrange(len(a))
            few = b[:2]
            return pick.choice(
                [
                    *(a + b, a - b, a * b, -a, ~a, a & b, a | b, a ^ b, a >> few, a << few),
                    *(a == b, a != b, a < b, a <= b, a > b, a >= b, a.any(), a.all(), a.xor(), a.bool()),
                    *(a[low : pick.randint(low + 1, len(a))], Cat(a, b), a.as_signed(), a.as_unsigned()),
                    *(
                        a.shift_left(3),
                        a.shift_right(low),
                        pick.choice(known).bit_select(few, 2),
                        a[-1].replicate(3),
                    ),
                    *(Mux(c, a, b), Mux(c[0], a, b), Array([a, b, c, a])[few].as_value()),
                ]
            )

        for n in range(OUTPUTS):
            shape = self.shape(pick)
            init = Const(pick.getrandbits(shape.width), shape).value
            inner = Signal(shape, name=pick.choice(["wire", "logic", "x"]), init=init)
            domain = pick.choice(["comb", "sync"])
            if pick.random() < 0.6:
                m.d[domain] += inner.eq(value(3))
            low = pick.randrange(len(inner))
            with m.If(value(1).bool()):
                m.d[domain] += inner[low:].eq(value(2))
            with m.Elif(value(1).as_unsigned()), m.Switch(value(1)[:1]):
                with m.Case(1):
                    m.d[domain] += inner.eq(value(2))
                with m.Default():
                    m.d[domain] += inner[: low + 1].eq(value(1))
            m.d.comb += getattr(self, f"o{n}").eq(inner if n % 2 else value(3))
            known.append(inner)
        return m


def in_amaranth(logic, vectors):
    seen = []

    async def bench(context):
        for vector in vectors:
            for n, number in enumerate(vector):
                context.set(getattr(logic, f"i{n}").as_unsigned(), number)
            seen.append([context.get(getattr(logic, f"o{n}").as_unsigned()) for n in range(OUTPUTS)])
            await context.tick()

    simulator = Simulator(logic)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen


def in_icarus(logic, vectors, folder):
    lines = ["module bench;", "reg clk = 0;"]
    lines += [f"reg [{len(getattr(logic, f'i{n}')) - 1}:0] i{n};" for n in range(INPUTS)]
    lines.append(
        f"logic_under_test dut (.clk(clk), .rst(1'b0), {', '.join(f'.i{n}(i{n})' for n in range(INPUTS))});"
    )
    shown = f'$display("{"%h " * OUTPUTS}", {", ".join(f"dut.o{n}" for n in range(OUTPUTS))});'
    lines.append("initial begin")
    for vector in vectors:
        lines += [f"i{n} = 80'd{number};" for n, number in enumerate(vector)]
        lines.append(f"#1 {shown} clk = 1; #1 clk = 0;")
    (folder / "bench.v").write_text(
        "\n".join([*lines, "end endmodule", to_verilog(logic, "logic_under_test")])
    )
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "bench.v"], cwd=folder, check=True)
    printed = subprocess.run(["vvp", "bench"], cwd=folder, check=True, capture_output=True, text=True).stdout
    return [[int(word, 16) for word in line.split()] for line in printed.splitlines()]


@pytest.mark.icarus
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.regress) for n in range(4, 60))]
)
def test_random_logic_behaves_as_in_amaranth(seed, tmp_path):
    pick, logic = random.Random(seed), RandomLogic(seed)
    widths = [len(getattr(logic, f"i{n}")) for n in range(INPUTS)]
    vectors = [
        [pick.choice([0, (1 << bits) - 1, pick.getrandbits(bits)]) for bits in widths] for _ in range(CLOCKS)
    ]
    assert in_icarus(logic, vectors, tmp_path) == in_amaranth(logic, vectors)
