import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import InverseVolatility

import eitlib as eit
from eitlib import metrics

from .oracles import LINEAR, random_market


@pytest.mark.parametrize(
    "model", [*LINEAR.values(), eit.max_area, lambda w: eit.quadratic_tracking(w, 1, 0, shrinkage=0.5)]
)
def test_a_backtest_cannot_see_the_future(model):
    market = random_market(0, periods=40, assets=130)
    returns, index = market.returns.copy(), market.benchmark.copy()
    returns.iloc[30:], index.iloc[30:] = -returns.iloc[30:], -index.iloc[30:]
    returns.iloc[33:, 5] = np.nan
    changed = eit.Market(returns, index, allow_missing=True)
    before, after = (eit.backtest(model, m, train=20, hold=5, drift=True) for m in (market, changed))
    assert before.weights.loc[:30].equals(after.weights.loc[:30])
    assert before.returns.loc[:29].equals(after.returns.loc[:29])
    assert not np.allclose(before.weights.loc[35], after.weights.loc[35])


def test_windows_and_the_last_partial_period():
    seen, demo = [], eit.load("demo")
    result = eit.backtest(lambda w: seen.append(tuple(w.returns.index[[0, -1]])) or eit.equal_weights(w), demo, 200, 4)
    assert (len(seen), seen[0], seen[-1]) == (22, (1, 200), (85, 284))
    assert result.returns.tolist() == pytest.approx(demo.returns.loc[201:288].mean(axis=1).tolist())
    assert eit.backtest(eit.equal_weights, demo, 200, 4, partial=True).returns.index[-1] == 290


@pytest.mark.parametrize(
    ("drift", "returns", "turnover"),
    [(True, [-0.01, 0.11, -0.01 * 7 / 37], [1, 0, 7 / 37]), (False, [-0.01, 0.0989, -0.01 / 11], [1, 0.1, 1 / 11])],
)
def test_accounts_worked_by_hand(drift, returns, turnover):
    """Held, the stocks end week 2 at 0.66 and 0.45, or 22/37 and 15/37; restored, at 6/11 and 5/11."""
    market = eit.Market([[0, 0], [0.1, -0.1], [0.2, 0], [0, 0]], np.zeros(4))
    result = eit.backtest(eit.equal_weights, market, 1, 2, drift=drift, cost=0.01, partial=True)
    assert result.returns.tolist() == pytest.approx(returns) and result.turnover.tolist() == pytest.approx(turnover)


@pytest.mark.parametrize("drift", [False, True])
def test_returns_agree_with_skfolio(drift):
    demo = eit.load("demo")
    theirs = cross_val_predict(
        InverseVolatility(portfolio_params={"weight_drift": drift}),
        demo.returns,
        cv=WalkForward(test_size=13, train_size=104),
    )
    ours = eit.backtest(
        lambda w: eit.Solution(1 / w.returns.std() / (1 / w.returns.std()).sum(), 0), demo, 104, 13, drift=drift
    )
    assert ours.returns.to_numpy() == pytest.approx(theirs.returns)


def test_the_turnover_limit_is_against_the_drifted_weights():
    result = eit.backtest(eit.cumulative_dominance, random_market(1, 80), 20, 10, drift=True, max_turnover=0.05)
    assert result.turnover.loc[30::10].tolist() == pytest.approx([0.05] * 5)


def test_the_rules_for_a_window_that_fails():
    def moody(window):
        if window.returns.index[0] in (0, 20):
            raise eit.InfeasibleError("not today")
        return eit.Solution(pd.Series({0: 1.0}), 0)

    market = random_market(0, periods=40, assets=2)
    with pytest.raises(eit.InfeasibleError, match="window from 0 to 9: not today"):
        eit.backtest(moody, market, 10, 10)
    for rule, first in (("hold", [0.5, 1, 1]), ("equal", [0.5, 1, 0.5])):
        result = eit.backtest(moody, market, 10, 10, on_failure=rule)
        assert result.weights[0].tolist() == first and result.summary().loc["failed windows", "portfolio"] == 2


def test_listings_and_delistings():
    returns = pd.DataFrame({"old": 0.01, "late": [np.nan] * 3 + [0.02] * 5, "gone": [0.03] * 5 + [np.nan] * 3})
    result = eit.backtest(
        eit.equal_weights, eit.Market(returns, np.zeros(8), allow_missing=True), 2, 2, missing_return=-0.5
    )
    assert result.weights.to_numpy().tolist() == [[0.5, 0, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
    assert result.unpriced.tolist() == [0, 0, 0, 0.5, 0, 0] and result.returns[5] == pytest.approx(-0.245)


def test_progress(capsys):
    eit.backtest(eit.equal_weights, random_market(0), 10, 10, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (eit.equal_weights, {"train": 200}, "need 204 periods; there are 30"),
        (eit.equal_weights, {"hold": 0}, "hold"),
        (eit.equal_weights, {"cost": 10}, "cost"),
        (lambda w: w.returns.mean(), {}, "must return eit.Solution"),
        (lambda w: eit.Solution(pd.Series({0: 0.5}), 0), {}, "sum to 0.5"),
        (lambda w: eit.Solution(pd.Series({"x": 1.0}), 0), {}, "'x'"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(eit.DataError, match=message):
        eit.backtest(model, random_market(0), **{"train": 10} | arguments)


def test_measures_worked_by_hand():
    r = [0.1, -0.2, 0.3, 0.0]
    assert metrics.mean(r) == pytest.approx(0.05)
    assert metrics.sharpe(r) == pytest.approx(0.05 / (0.13 / 3) ** 0.5)
    assert metrics.sortino(r) == pytest.approx(0.5)
    assert (metrics.rachev(r), metrics.rachev(r, 0.5), metrics.omega(r)) == pytest.approx((1.5, 2, 2))
    assert metrics.information_ratio(r, [0.1, -0.2, 0.1, 0.0]) == pytest.approx(0.5)
    assert (metrics.compounded_return(r), metrics.compounded_return(r, 8)) == pytest.approx((0.144, 1.144**2 - 1))
    assert metrics.drawdowns([-0.1, 0.5, -0.2]) == pytest.approx([0.1, 0, 0.2])
    assert metrics.sharpe([0.1] * 3) == np.inf
    with pytest.raises(eit.DataError, match="same periods"):
        metrics.information_ratio(pd.Series(r), pd.Series(r, index=[1, 2, 3, 4]))
