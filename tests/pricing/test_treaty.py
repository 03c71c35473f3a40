import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import quantail
from quantail import InvalidInputError, Loadings, TreatyLayer, distribution, price_treaty
from quantail.pricing import treaty
from quantail.pricing.retained import year
from tests.pricing import towers
from tests.results import codes

COUNT, CLAIM = distribution("poisson", mean=0.5), distribution("pareto", alpha=1.2, theta=100)
LOADINGS = Loadings(standard_deviation=0.3, cost_of_capital=0.06, wang=0.4, proportional_hazard=1.5)


@pytest.mark.parametrize(
    ("deductible", "reinstatements", "expected_loss", "premium"),
    [
        (0, [], 27.8476249796, 27.8476249796),
        (0, [1], 31.9360444196, 24.9797713682),
        (100, [1], 4.4847212892, 4.30856892),
    ],
)
def test_sundts_layer(deductible, reinstatements, expected_loss, premium):
    terms = TreatyLayer(100, 100, 0.4, deductible, reinstatements)
    (layer,) = price_treaty(COUNT, CLAIM, [terms], retained=False).layers
    assert abs(layer.expected_loss - 0.4 * expected_loss) <= layer.expected_loss_error <= 1e-5 * layer.expected_loss
    assert layer.premium == pytest.approx(0.4 * premium, rel=1e-5)
    assert layer.rate_on_line == pytest.approx(premium / 100, rel=1e-5)
    assert layer.premium + layer.reinstatement_premium == pytest.approx(layer.expected_loss)


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("terms", [TreatyLayer(20, 30, 0.6, 12, [1, 0.5]), TreatyLayer(30, 40, 0.5)])
def test_every_figure_of_a_layer_by_both_engines(terms, general, monkeypatch):
    if general:
        monkeypatch.setattr(treaty.LayerLattice, "year", lambda *_: None)
    count, claim = distribution("negative_binomial", mean=6, size=4), distribution("lognormal", mu=2.4, sigma=0.9)
    loadings = Loadings(**vars(LOADINGS) | {"proportional_hazard": 1.2})
    result = price_treaty(count, claim, [terms], [0.9, 0.995], loadings=loadings, retained=False)
    (layer,) = result.layers
    paid, chances = towers.layer_law(
        lambda z: (1 + 1.5 * (1 - z)) ** -4, stats.lognorm(0.9, scale=math.exp(2.4)).sf, terms
    )
    mean, tails = paid @ chances, np.clip(1 - np.cumsum(chances)[:-1], 0, 1) * (paid[1:] < 400)
    sd, tvar = math.sqrt((paid - mean) ** 2 @ chances), towers.var_and_tvar(paid, chances, 0.995)[1]
    used = [np.clip(paid / 18 - k, 0, 1) @ chances for k in range(2)]
    income = 1 + (used[0] + 0.5 * used[1] if terms.reinstatements else 0)
    distorted = (special.ndtr(special.ndtri(tails) + 0.4), tails ** (1 / 1.2))
    loaded = [mean + 0.3 * sd, mean + 0.06 * (tvar - mean), *(each @ np.diff(paid) for each in distorted)]

    assert [layer.expected_loss, layer.sd, layer.premium] == pytest.approx([mean, sd, mean / income], rel=1e-5)
    assert [each.loaded_loss for each in layer.loaded] == pytest.approx(loaded, rel=1e-5)
    assert [each.premium for each in layer.loaded] == pytest.approx(np.divide(loaded, income), rel=1e-5)
    for row in layer.risk:
        var, tvar = towers.var_and_tvar(paid, chances, row.level)
        assert (row.var, row.tvar) == (pytest.approx(var, abs=terms.limit / 2**13), pytest.approx(tvar, rel=1e-5))
    # The plain FFT places a chance only to within a cell.
    assert layer.attachment_probability == pytest.approx(chances[paid > 0].sum(), rel=2e-4)
    assert layer.exhaustion_probability == pytest.approx(chances[paid >= terms.annual.most].sum(), rel=2e-4)
    assert codes(result) == []


def test_the_chances_of_attaching_and_exhausting_in_closed_form():
    """The parts of n exponential claims add up to less than the limit just where the claims' excesses do."""
    reaching, counts = 3 * math.exp(-0.5), np.arange(1, 60)

    def beyond(x):
        return stats.poisson(reaching).pmf(counts) @ stats.gamma(counts, scale=10).sf(x)

    layers = [[TreatyLayer(5, 20, reinstatements=[])], [TreatyLayer(5, 20, aggregate_deductible=7.3)]]
    count, claim = distribution("poisson", mean=3), distribution("exponential", scale=10)
    once, deducted = (price_treaty(count, claim, each, retained=False).layers[0] for each in layers)
    assert once.attachment_probability == pytest.approx(-math.expm1(-reaching), rel=1e-12)
    assert once.exhaustion_probability == pytest.approx(beyond(20), rel=1e-5)
    assert (deducted.attachment_probability, deducted.exhaustion_probability) == (
        pytest.approx(beyond(7.3), rel=1e-5),
        0,
    )


def test_whole_amounts_under_a_transform():
    """With one claim a year, the transform is a sum over the claim's own tail."""
    count, claim = distribution("binomial", trials=1, probability=1), distribution("poisson", mean=150)
    loadings, layers = Loadings(proportional_hazard=2), [TreatyLayer(160, 300)]
    (layer,) = price_treaty(count, claim, layers, loadings=loadings, retained=False).layers
    assert layer.loaded[0].premium == pytest.approx(np.sqrt(stats.poisson(150).sf(range(160, 460))).sum(), rel=1e-5)


def test_a_remote_layer_keeps_its_digits():
    count, claim = distribution("poisson", mean=2), distribution("exponential", scale=1)
    (layer,) = price_treaty(count, claim, [TreatyLayer(30, 5, reinstatements=[1])], retained=False).layers
    assert layer.expected_loss == pytest.approx(2 * (math.exp(-30) - math.exp(-35)), rel=1e-5, abs=0)
    assert layer.attachment_probability == pytest.approx(2 * math.exp(-30), rel=1e-5, abs=0)


def test_the_transforms_of_an_unlimited_layer_reach_to_the_end_of_the_tail():
    count, claim = distribution("binomial", trials=1, probability=0.3), distribution("lomax", alpha=1.8, scale=10)
    result = price_treaty(count, claim, [TreatyLayer(5, share=0.5)], loadings=LOADINGS, retained=False)

    def area(distort):
        return integrate.quad(lambda u: 5 * distort(0.3 * math.exp(-1.8 * u)) * math.exp(u), math.log(1.5), 300)[0]

    expected = [area(lambda p: special.ndtr(special.ndtri(p) + 0.4)), area(lambda p: p ** (1 / 1.5))]
    assert [each.loaded_loss for each in result.layers[0].loaded[2:]] == pytest.approx(expected, rel=1e-5)
    assert result.layers[0].loaded[0].premium == math.inf
    assert codes(result) == ["infinite_moment"]


def test_a_strong_transform_follows_a_light_tail_far_enough():
    """A geometric number of exponential claims has an exponential total."""
    count, claim = distribution("negative_binomial", mean=3, size=1), distribution("exponential", scale=10)
    result = price_treaty(count, claim, [TreatyLayer()], loadings=Loadings(proportional_hazard=2.5), retained=False)
    assert (result.layers[0].loaded[0].premium, codes(result)) == (pytest.approx(0.75**0.4 * 40 * 2.5, rel=1e-5), [])


def test_what_the_insurer_keeps_with_no_annual_terms():
    count, claim = distribution("poisson", mean=1.5), distribution("pareto", alpha=2.5, theta=10)
    result = price_treaty(count, claim, [TreatyLayer(20, 30)], [0.995, 0.999])
    assert [row.var for row in result.retained.risk] == pytest.approx([100.94, 182.43], rel=1e-4)
    assert (result.retained.method, result.gross.mean) == ("fft", pytest.approx(25))
    assert result.retained.mean == pytest.approx(25 - 1.5 * 10**2.5 * (20**-1.5 - 50**-1.5) / 1.5)
    capital = [each.risk[0].var - each.mean for each in (result.gross, result.retained)]
    assert result.capital_saved[0].var == pytest.approx(capital[0] - capital[1])


@pytest.mark.parametrize(
    "layers",
    [
        [TreatyLayer(40, 60, 0.5), TreatyLayer(10, 20, 0.9)],
        [TreatyLayer(10, 20, reinstatements=[]), TreatyLayer(30, 45.5, 0.7, 12.3, []), TreatyLayer(90, 50, 0.5)],
    ],
)
def test_the_retained_year_of_two_risks(layers):
    count, claim = distribution("binomial", trials=2, probability=0.8), distribution("lognormal", mu=3, sigma=1)
    result, law = price_treaty(count, claim, layers, [0.8, 0.995]), stats.lognorm(1, scale=math.exp(3))
    assert codes(result) == []
    for row in result.retained.risk:
        assert row.var_error <= 1e-5 * row.var
        ends = [towers.retained_tail_of_two(layers, law, 0.8, row.var * (1 + side)) for side in (-1e-5, 1e-5)]
        assert ends[0] > 1 - row.level > ends[1]


@pytest.mark.parametrize(
    "amounts",
    [[50, 120, 200, 260, 700], pytest.param([50 + math.pi, 120.7, 200, 260 + math.e, 700], marks=pytest.mark.thorough)],
)
def test_a_tower_on_a_few_amounts_against_every_possible_year(amounts):
    layers = [TreatyLayer(200, 300, 0.5, reinstatements=[]), TreatyLayer(100, 100, 1, 30, [1])]
    count = distribution("binomial", trials=6, probability=0.5)
    result = price_treaty(count, distribution({"model": "empirical", "losses": amounts}), layers, [0.5, 0.99])
    years, chances = zip(*towers.years_of_atoms(amounts, stats.binom(6, 0.5).pmf(range(7))), strict=True)
    kept, chances = np.array([towers.retained(layers, *claims) for claims in years]), np.array(chances)
    assert (result.retained.method, result.retained.mean) == ("conditional_fft", pytest.approx(kept @ chances))
    for row in result.retained.risk:
        var, tvar = towers.var_and_tvar(kept, chances, row.level)
        assert abs(row.var - var) <= row.var_error + 1e-9
        assert row.tvar == pytest.approx(tvar, rel=1e-5)
    # Off a common unit a lattice smears the jumps, and says so.
    assert codes(result) == ([] if amounts[0] == 50 else ["approximation"])
    paid = np.array([towers.payment(layers[1], sum(towers.part(layers[1], x) for x in claims)) for claims in years])
    assert result.layers[1].exhaustion_probability == pytest.approx(chances[paid == 200].sum())


def test_a_layer_that_every_claim_goes_through_takes_a_limit_from_each_until_it_is_used_up():
    count, claim = distribution("binomial", trials=2, probability=1), distribution("exponential", scale=10).shifted(50)
    (row,) = price_treaty(count, claim, [TreatyLayer(10, 30, reinstatements=[])], [0.99]).retained.risk
    law = stats.gamma(2, loc=70, scale=10)
    assert (row.var, row.tvar) == pytest.approx((law.isf(0.01), law.expect(lb=law.isf(0.01)) / 0.01), rel=1e-5)


def test_a_cover_of_the_whole_year_above_a_deductible_leaves_the_gross_year_capped():
    count, claim = distribution("poisson", mean=4), distribution("gamma", shape=2, scale=10)
    result = price_treaty(count, claim, [TreatyLayer(aggregate_deductible=120)], [0.6, 0.95])
    capped = quantail.aggregate_loss(count, claim, [0.6, 0.95], annual=quantail.Terms(limit=120))
    assert result.retained.mean == pytest.approx(capped.moments.mean, rel=1e-5)
    for found, expected in zip(result.retained.risk, capped.risk, strict=True):
        assert (found.var, found.tvar) == pytest.approx((expected.var, expected.tvar), rel=1e-5)
    assert result.retained.risk[1].var == pytest.approx(120, rel=1e-12)


def test_a_year_of_which_nothing_is_kept_and_one_with_no_claims():
    claim, layers = distribution("gamma", shape=2, scale=10), [TreatyLayer(0, 100, reinstatements=[1])]
    result = price_treaty(COUNT, claim, layers, [0.95])
    (row,) = result.retained.risk
    assert (row.var, row.tvar) == (0, pytest.approx(result.retained.mean / 0.05, rel=1e-3))
    nothing = price_treaty(distribution("poisson", mean=0), claim, layers)
    assert (nothing.layers[0].premium, nothing.retained.mean, nothing.retained.risk[0].tvar) == (0, 0, 0)


def test_a_simulation_names_itself_and_its_errors(monkeypatch):
    count, claim = distribution("poisson", mean=3), distribution("lognormal", mu=3, sigma=0.7)
    layers = [TreatyLayer(20, 30, 0.8, 10, [1])]
    exact = price_treaty(count, claim, layers, [0.99]).retained.risk[0]
    monkeypatch.setattr(year, "is_affordable", lambda _: False)
    result = price_treaty(count, claim, layers, [0.99], seed=3)
    (row,) = result.retained.risk
    assert (result.retained.method, result.seed, codes(result)) == ("simulation", 3, ["approximation"])
    assert abs(row.var - exact.var) < 4 * row.var_error < 0.03 * row.var
    assert abs(row.tvar - exact.tvar) < 4 * row.tvar_error


def test_losses_in_place_of_a_severity_give_each_cost_an_interval():
    losses, count = distribution("lognormal", mu=3, sigma=1).sample(80, seed=1), distribution("poisson", mean=8)
    whole, half = (
        price_treaty(count, layers=[TreatyLayer(30, 50, share)], losses=losses, model="lognormal", retained=False)
        for share in (1, 0.5)
    )
    given = price_treaty(count, quantail.fit(losses, "lognormal").distribution, [TreatyLayer(30, 50)], retained=False)
    low, high = whole.layers[0].expected_loss_interval
    assert low < whole.layers[0].expected_loss == pytest.approx(given.layers[0].expected_loss)
    assert high > whole.layers[0].expected_loss > 1.1 * low
    assert half.layers[0].expected_loss_interval == pytest.approx((low / 2, high / 2))
    assert given.layers[0].expected_loss_interval is None


@pytest.mark.parametrize(
    ("make", "field", "words"),
    [
        (lambda: [TreatyLayer(150, 100), TreatyLayer(100, 100)], "layers[0].attachment", "overlaps layers[1]"),
        (lambda: [TreatyLayer(100), TreatyLayer(900, 100)], "layers[1].attachment", "has no end"),
        (lambda: [TreatyLayer(100, reinstatements=[1])], "reinstatements", "no limit"),
        (lambda: [TreatyLayer(100, 100, reinstatements=2)], "reinstatements", "[1, 1]"),
        (lambda: [TreatyLayer(100, 100, reinstatements=[1, 100])], "reinstatements[1]", "For 100%, send 1"),
        (lambda: [TreatyLayer(100, 100, aggregate_deductible=-1)], "aggregate_deductible", "0 or more"),
        (lambda: Loadings(proportional_hazard=0.8), "proportional_hazard", "send 1.25"),
        (list, "layers", "at least one"),
    ],
)
def test_refusals_name_the_place(make, field, words):
    with pytest.raises(InvalidInputError) as caught:
        price_treaty(COUNT, CLAIM, make())
    assert caught.value.field == field
    assert words in caught.value.message


def test_layers_that_meet_but_for_rounding_do_not_overlap():
    layers = [TreatyLayer(0.1, 0.2, reinstatements=[]), TreatyLayer(0.3, 0.4)]
    result = price_treaty(COUNT, distribution("exponential", scale=0.3), layers, [0.99])
    assert result.gross.mean - result.retained.mean == pytest.approx(sum(each.expected_loss for each in result.layers))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(24))
def test_random_towers_on_two_risks_stay_within_their_stated_errors(seed):
    random = np.random.default_rng(seed)
    sigma, chance, edges = random.uniform(0.4, 1.8), random.uniform(0.3, 1), np.cumsum(random.uniform(0.2, 3, 5))
    layers = [
        TreatyLayer(
            low,
            high - low,
            random.choice([1, 0.6]),
            random.choice([0, 0.7]) * (high - low),
            [] if random.random() < 0.7 else None,
        )
        for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
        if random.random() < 0.8
    ]
    count, claim = (
        distribution("binomial", trials=2, probability=chance),
        distribution("lognormal", mu=0.5, sigma=sigma),
    )
    law = stats.lognorm(sigma, scale=math.exp(0.5))
    for row in price_treaty(count, claim, layers, [0.9, 0.99, 0.999]).retained.risk:
        margin = row.var_error + 1e-6 * row.var
        low, high = (towers.retained_tail_of_two(layers, law, chance, row.var + side) for side in (-margin, margin))
        assert low > 1 - row.level > high
        assert row.var_error < 1e-3 * row.var
