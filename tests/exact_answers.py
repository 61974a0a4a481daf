"""Exact answers for the ready models, worked out without simulation."""

import itertools
import math

import numpy as np

# Koenig and Law (1985): expected cost per period over 30 periods.
INVENTORY_COSTS = {
    (20, 40): 114.176,
    (20, 80): 112.742,
    (40, 60): 130.550,
    (40, 100): 130.699,
    (60, 100): 147.382,
}


def inventory_costs(s, S, periods=30, lost_sales=False, shortage_cost=5):
    """Each period's expected cost, from the distribution of the stock level."""
    demands = np.arange(120)
    poisson = np.exp(demands * math.log(25) - 25 - [math.lgamma(d + 1) for d in demands])
    levels = np.arange(S, s - len(demands), -1)
    low, short = levels < s, levels < 0
    chances, costs = (levels == S).astype(float), []
    for _ in range(periods):
        ordering = chances[low] @ (32 + 3 * (S - levels[low]))
        chances[0] += chances[low].sum()
        chances = np.convolve(chances[~low], poisson)
        costs.append(ordering + chances @ np.where(short, -shortage_cost * levels, levels))
        if lost_sales:
            chances[S] += chances[short].sum()
            chances[short] = 0
    return np.array(costs)


def mmc_wait(arrival_rate, service_rate, servers):
    """The mean wait in queue, by Erlang's C formula."""
    load = arrival_rate / service_rate
    queueing = load**servers / math.factorial(servers) / (1 - load / servers)
    free = sum(load**n / math.factorial(n) for n in range(servers))
    return queueing / (free + queueing) / (servers * service_rate - arrival_rate)


def jackson(arrival_rate, entry, routing, means, servers):
    """An open network's mean sojourn, and each station's utilisation and mean queue."""
    rates = np.linalg.solve(
        np.eye(len(means)) - np.transpose(routing), arrival_rate * np.array(entry)
    )
    waits = np.array([mmc_wait(r, 1 / m, c) for r, m, c in zip(rates, means, servers, strict=True)])
    return rates @ (waits + means) / arrival_rate, rates * means / servers, rates * waits


def closed_throughput(customers, routing, means, servers):
    """The rate of visits to a closed network's first station, from its product form."""
    visits = stationary(np.array(routing) - np.eye(len(means)))
    normalising = np.ones(1)
    for demand, capacity in zip(visits / visits[0] * means, servers, strict=True):
        factors = [1, *(demand / min(n, capacity) for n in range(1, customers + 1))]
        normalising = np.convolve(normalising, np.cumprod(factors))
    return normalising[customers - 1] / normalising[customers]


def flow_line_throughput(r1, r2, r3, b2, b3):
    """From the Markov chain of the jobs that have finished one station but not the next.

    A count is one more than the station's places when the station before it is blocked.
    """
    pairs = itertools.product(range(b2 + 2), range(b3 + 2))
    states = [(i, j) for i, j in pairs if (i, j) != (b2 + 1, b3 + 1)]
    index = {state: n for n, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for (i, j), n in index.items():
        # A job that blocks station 2 still takes up one of its places.
        moves = [(r1, (i + 1, j)), (r2, (i - 1, j + 1)), (r3, (i, j - 1))]
        for rate, to in moves:
            if to in index:
                generator[n, index[to]] += rate
                generator[n, n] -= rate
    return r3 * stationary(generator) @ [j > 0 for _, j in states]


def stationary(generator):
    equations = generator.T.copy()
    equations[0] = 1
    return np.linalg.solve(equations, np.eye(len(generator))[0])
