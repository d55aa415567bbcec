"""Any layout gives the same taps. One spoilt token gives a refusal, or the taps that the file now says."""

import random
from contextlib import suppress

import pytest

from tapwright.gen.errors import InputError

from support.tap_damage import survives
from support.tap_files import read
from support.tap_layouts import LAYOUTS

pytestmark = pytest.mark.filterwarnings("error")
RUNS = [12, pytest.param(400, marks=pytest.mark.regress)]


def some_taps(rng):
    half = [
        rng.randint(-(1 << bits), (1 << bits) - 1) for bits in rng.choices([0, 5, 14], k=rng.randint(3, 9))
    ]
    taps = [*half, -20000, *(half[::-1] if rng.random() < 0.5 else [17])]
    # A first tap that equals the number of the others is refused as ambiguous.
    return taps if taps[0] != len(taps) - 1 else some_taps(rng)


def mistyped(rng, token):
    place = rng.randint(0, len(token))
    return token[:place] + rng.choice(["o", "g", "z", "?", "$", "..."]) + token[place:]


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_changes_nothing_and_a_slip_gives_no_other_taps(layout, runs):
    write, spell, name = LAYOUTS[layout]
    scale = 32768 if layout == "fractions" else 1
    for seed in range(runs):
        rng = random.Random(f"{layout} {seed}")
        taps = some_taps(rng)

        def text_of(tokens, seed=seed):
            return write(random.Random(seed), tokens).replace("\n", ["\n", "\r\n"][seed % 2])

        tokens = list(map(spell, taps))
        assert read(text_of(tokens), name) == [[tap / scale for tap in taps]], text_of(tokens)

        place = rng.choice([0, len(taps) - 1, rng.randrange(len(taps))])
        slip = mistyped(rng, tokens[place])
        # At the end of a line, dots only continue it.
        if not (slip.endswith("...") or (layout == "matlab" and "..." in slip)):
            spoilt = text_of([*tokens[:place], slip, *tokens[place + 1 :]])
            with suppress(InputError):
                assert read(spoilt, name) == [[tap / scale for tap in taps]], spoilt

        taps[place] = rng.randint(-999, 999)
        changed = text_of(list(map(spell, taps)))
        with suppress(InputError):
            assert read(changed, name) == [[tap / scale for tap in taps]], changed


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_of_any_kind_gives_taps_or_an_input_error(layout, runs):
    write, spell, name = LAYOUTS[layout]
    for seed in range(runs):
        rng = random.Random(f"{layout} {seed}")
        survives(rng, write(rng, list(map(spell, some_taps(rng)))), name)


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("slip", ["asign c", "assign cc"])
def test_a_slip_in_one_assignment_does_not_drop_its_tap(slip, place):
    lines = [f"{slip if n == place else 'assign c'}[{n}] = {tap};" for n, tap in enumerate([-3, 9, 32, 9, 1])]
    with pytest.raises(InputError, match="line"):
        read("\n".join(lines), "taps.v")
