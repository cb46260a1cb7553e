"""The crossovers that trade genes, and those for bits. Most list every child that may occur."""

from itertools import product

import numpy as np
import pytest

from ensemble_ga.evolution import crossover as cx


def bits(text):
    return np.array([character == "1" for character in text])


def texts(rows):
    return ["".join(str(int(gene)) for gene in row) for row in rows]


def strings(length, rule):
    return {text for text in map("".join, product("01", repeat=length)) if rule(text)}


@pytest.mark.parametrize(
    ("crossover", "first", "second", "possible"),
    [
        (cx.OnePoint(), "0000", "1111", {"0111", "0011", "0001"}),
        (cx.KPoint(k=2), "0000", "1111", {"0100", "0110", "0010"}),
        (cx.KPoint(k=9), "0000", "1111", {"0101"}),
        (cx.Shuffle(), "0000", "1111", strings(4, lambda text: 0 < text.count("1") < 4)),
        (cx.ReducedSurrogate(), "0000000", "0100110", {"0000110", "0000010"}),
        (cx.ReducedSurrogate(), "000", "010", {"000"}),
        (cx.Uniform(), "000", "111", strings(3, lambda text: True)),
        (cx.HUX(), "000000", "011111", strings(6, lambda text: text[0] == "0" and text.count("1") == 2)),
        (cx.Multivariate(width=3, rate=1), "000000", "111111", {"011011", "011001", "001011", "001001"}),
        (cx.Multivariate(width=2, rate=0.5), "0000", "1111", {"0000", "0100", "0001", "0101"}),
        (cx.Homologous(k=2, length=2), "00000", "11111", {"00000", "01100", "00110", "01110"}),
        (cx.Homologous(k=2, length=2, threshold=0.6), "00000", "01100", {"00000", "01100"}),
        (cx.Homologous(k=2, length=3, threshold=0.7), "00000", "01100", {"00000"}),
        (cx.CountPreserving(), "110010", "001110", {"110010", "011010", "100110", "001110"}),
        (cx.CountPreserving(), "1110", "0001", {"1110", "0111"}),
    ],
    ids=lambda value: "children" if isinstance(value, set) else str(value),
)
def test_complementary_children(breed, crossover, first, second, possible):
    children = breed(crossover, bits(first), bits(second), matings=400)
    assert set(texts(children[0])) == possible
    assert (children.sum(axis=0) == bits(first).astype(int) + bits(second)).all()


def test_cuts_and_swaps_have_the_stated_chances(breed):
    def swapped(crossover):
        return breed(crossover, [0] * 4, [1] * 4, matings=5_000)[0].mean(axis=0)

    assert swapped(cx.OnePoint()) == pytest.approx([0, 1 / 3, 2 / 3, 1], abs=0.03)
    assert swapped(cx.Uniform(swap=0.2)) == pytest.approx([0.2] * 4, abs=0.03)
    for crossover in (cx.Shuffle(), cx.HUX(), cx.Discrete()):
        assert swapped(crossover) == pytest.approx([0.5] * 4, abs=0.03)


def test_discrete_has_one_child_of_its_parents_genes(breed):
    (children,) = breed(cx.Discrete(), [1, 2], [3, 4], matings=100)
    assert set(texts(children)) == {"12", "14", "32", "34"}


def test_random_respectful_keeps_shared_bits_and_draws_the_rest_for_each_child(breed):
    first, second = map(texts, breed(cx.RandomRespectful(), bits("1010"), bits("1001"), matings=400))
    assert set(zip(first, second, strict=True)) == set(product(["1000", "1001", "1010", "1011"], repeat=2))


def test_masked_takes_the_bits_that_only_the_other_mask_marks(breed):
    first, second = bits("0000" + "0011"), bits("1111" + "0101")
    children = breed(
        cx.Masked(), first, second, values=[2, 2], objective=lambda x: x[:, :4].sum(axis=1), matings=300
    )
    assert set(texts(children[0])) == {
        "0100" + "0111"
    }  # better than its parent: it keeps and extends the mask
    assert set(texts(children[1])) == strings(8, lambda text: text.startswith("1101"))  # worse: a new mask


@pytest.mark.parametrize(("tags", "two_point_share"), [("11", 1), ("00", 0), ("01", 0.5)])
def test_one_bit_adaptation_follows_the_last_bit(breed, tags, two_point_share):
    parents = bits("0" * 30 + tags[0]), bits("1" * 30 + tags[1])
    children = breed(cx.OneBitAdaptation(), *parents, matings=2_000)[0, :, :30]
    assert np.mean(np.diff(children).sum(axis=1) <= 2) == pytest.approx(two_point_share, abs=0.04)


def test_elitist_keeps_the_best_two_of_the_family(breed):
    def family(first, second):
        crossover = cx.Elitist(crossover=cx.OnePoint())
        return breed(
            crossover, first, second, values=[sum(first), sum(second)], objective=lambda x: x.sum(axis=1)
        )

    assert texts(family([0, 5], [3, 1])[:, 0]) == ["01", "31"]
    assert texts(family([0, 0], [3, 1])[:, 0]) == ["00", "01"]
