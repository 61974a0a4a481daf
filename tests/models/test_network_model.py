import tomllib

import numpy as np
import pytest
from exact_answers import closed_throughput, jackson, mmc_wait
from rands_simpy.models._station import WatchedStation
from sampling_checks import all_metrics, assert_mean, exponential, measured

import rands_simpy as rs


def steady(model, params, metric, **design):
    return rs.System(model, params, metric=metric, design=rs.SteadyState(**design), seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("arrival_rate", "servers"), [(1, 1), (4.2, 3)])
def test_mmc_wait(arrival_rate, servers):
    params = {"arrival_rate": arrival_rate, "service_rate": 2, "servers": servers}
    waits, others = measured(steady(rs.models.mmc, params, "wait", warmup=20, batch_size=500), 40)
    assert_mean(waits, mmc_wait(arrival_rate, 2, servers), precision=0.1)
    load = arrival_rate / 2 / servers
    assert others["station 1.utilisation"] == pytest.approx(load, rel=0.035)
    assert others["station 1.queue"] == pytest.approx(others["throughput"] * waits.mean(), rel=0.01)


@pytest.mark.slow
def test_general_service_obeys_pollaczek_khinchine():
    params = {"interarrival": exponential(2), "service": {"kind": "uniform", "low": 0, "high": 2}}
    waits = steady(rs.models.network, params, "wait", batch_size=400).sample(40)
    assert_mean(waits, 0.5 * (4 / 3) / (2 * (1 - 0.5)))


@pytest.mark.slow
def test_jackson_network_from_toml():
    params = tomllib.loads("""
        interarrival = {kind = "exponential", rate = 1}
        service = [
            {kind = "exponential", mean = 0.5},
            {kind = "exponential", mean = 1.5},
            {kind = "exponential", mean = 0.4},
        ]
        servers = [1, 2, 1]
        entry = [0.7, 0, 0.3]
        routing = [[0, 0.6, 0.3], [0.2, 0.1, 0.3], [0.1, 0, 0]]
    """)
    sojourn, loads, queues = jackson(
        1, params["entry"], params["routing"], [0.5, 1.5, 0.4], params["servers"]
    )
    system = steady(rs.models.network, params, "sojourn", warmup=50, batch_size=400)
    sojourns, others = measured(system, 40)
    assert_mean(sojourns, sojourn, precision=0.03)
    assert others["customers"] == pytest.approx(sojourn, rel=0.07)
    for i in range(3):
        assert others[f"station {i + 1}.utilisation"] == pytest.approx(loads[i], rel=0.05)
        assert others[f"station {i + 1}.queue"] == pytest.approx(queues[i], rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("routing", [None, [[0.1, 0.6, 0.3], [1, 0, 0], [0.5, 0.5, 0]]])
def test_closed_network(routing):
    means, servers = [0.5, 2, 1], [1, 2, 1]
    params = {"service": list(map(exponential, means)), "servers": servers, "routing": routing}
    system = steady(rs.models.network, params | {"customers": 4}, "throughput", interval=200)
    rates, others = measured(system, 30)
    exact = closed_throughput(4, routing or np.roll(np.eye(3), 1, axis=1), means, servers)
    assert_mean(rates, exact, precision=0.02)
    assert others["customers"] == 4
    assert others["sojourn"] == pytest.approx(4 / rates.mean(), rel=0.01)


def test_constant_times_in_series():
    params = {"interarrival": 2, "service": [1, 3], "servers": [1, 2]}
    got = all_metrics(rs.models.network, params, until=110, warmup=10)
    assert (got["wait"], got["sojourn"], got["throughput"], got["customers"]) == (0, 4, 0.5, 2)
    assert (got["station 1.utilisation"], got["station 2.utilisation"]) == (0.5, 0.75)


@pytest.mark.parametrize("arrivals", [{"interarrival": 2}, {"customers": 7}])
def test_a_station_acts_as_a_watched_resource_even_when_events_tie(arrivals, monkeypatch):
    whole = {"kind": "empirical", "values": [0, 1, 1, 3]}
    routing = [[0.1, 0.6, 0.3], [0.5, 0, 0.5], [0.5 if "customers" in arrivals else 0, 0.5, 0]]
    params = arrivals | {"service": [whole, 2, whole], "servers": [1, 3, 2], "routing": routing}
    ours = all_metrics(rs.models.network, params, until=300, warmup=7)
    monkeypatch.setattr("rands_simpy.models._network.Station", WatchedStation)
    assert ours == all_metrics(rs.models.network, params, until=300, warmup=7)
    assert ours["wait"] > 0


def test_common_random_numbers_stay_in_step():
    """With the same arrivals and services, one more server makes no customer wait longer."""
    two, three = (
        steady(rs.models.mmc, {"arrival_rate": 1.7, "service_rate": 1, "servers": c}, "wait")
        for c in (2, 3)
    )
    saved = two.sample(2000) - three.sample(2000)
    assert saved.min() >= -1e-9
    assert saved.mean() > 0.5


OPEN = {"interarrival": 2, "service": [1, 1]}
CLOSED = {"customers": 2, "service": [1, 1]}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"service": 1}, "either interarrival .* or customers"),
        (OPEN | CLOSED, "either interarrival .* or customers"),
        (OPEN | {"service": []}, "service must have a time for each station"),
        (OPEN | {"servers": [1, 1, 1]}, "servers must be one value, or a list of 2"),
        (OPEN | {"servers": 0}, "servers must be a whole number of at least 1"),
        (OPEN | {"routing": [[0, 1]]}, "routing must have 2 rows"),
        (OPEN | {"routing": [0, 1]}, "row 1 of routing must be a list of 2"),
        (OPEN | {"routing": [[0.5, 0.6], [0, 0]]}, "row 1 of routing must add up to 1 or less"),
        (OPEN | {"routing": [[0, 50], [0, 0]]}, "from 0 to 1, got 50"),
        (OPEN | {"routing": [[0, 0.5], [0, 1]]}, "station 2 never leave"),
        (OPEN | {"entry": [0.5, 0.4]}, "entry must add up to 1"),
        (CLOSED | {"routing": [[0, 1], [0.9, 0]]}, "row 2 of a closed .* must add up to 1"),
        (CLOSED | {"routing": [[0, 1], [0, 1]]}, "never get back to station 1"),
        (CLOSED | {"customers": 0}, "customers must be a whole number of at least 1"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(rs.ModelError, match=message):
        all_metrics(rs.models.network, params, until=10)


def test_the_design_must_end_the_run():
    with pytest.raises(rs.ModelError, match="never ends by itself"):
        all_metrics(rs.models.mmc, {"arrival_rate": 1, "service_rate": 2})


def test_the_time_before_a_network_opens_is_not_counted_as_idle():
    def opens_late(env, sim):
        yield env.timeout(50)
        rs.models.network(env, sim, [1.0], customers=1)

    design = rs.Replications(until=100)
    assert rs.System(opens_late, metric="station 1.utilisation", design=design).sample(1) == 1
