"""Find a long line of good qubits on a chip, by simulated annealing.

Such a line needs most of the chip, so a greedy search would run into dead ends.
"""

from math import exp

import numpy as np

# The annealing makes this many moves for each qubit, which takes about a second for a line of 100 qubits.
MOVES_A_QUBIT = 3000
# The temperatures are in units of the median cost of a qubit together with its coupler.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 30.0, 1.0
# Each qubit that is added to the line earns a reward. In each move, the reward rises by REWARD_STEP times the
# temperature while the line is too short, and falls by as much while the line is long enough. The line then
# stays about as long as wanted, and still loose enough to move.
REWARD_STEP = 3e-5
ATTEMPTS = 3


def _annealed(
    size: int,
    neighbours: dict[int, list[int]],
    of_qubit: list[float],
    of_edge: dict[tuple[int, int], float],
    seed: int,
) -> list[int] | None:
    """Return the cheapest line of `size` qubits that one annealing run visits, or None if it visits none.

    Each move picks a neighbour of the line's head. A free neighbour extends the line, and the head's
    predecessor shortens it. Any other qubit of the line is joined to the head, which reverses the part of the
    line beyond that qubit.
    """
    costs = [
        of_qubit[qubit] + of_edge[qubit, other] for qubit, others in neighbours.items() for other in others
    ]
    if not costs:
        return None
    unit, moves = float(np.median(costs)) or 1.0, MOVES_A_QUBIT * size
    line = [max(neighbours, key=lambda qubit: (len(neighbours[qubit]), -of_qubit[qubit]))]
    inside, cost, reward = set(line), of_qubit[line[0]], unit
    best, least = None, np.inf
    for number, (end, way, luck) in enumerate(np.random.default_rng(seed).random((moves, 3)).tolist()):
        if end < 0.05:  # The head changes ends only rarely, so that each end gets several moves in a row.
            line.reverse()
        head = line[-1]
        if not neighbours[head]:
            return None
        other = neighbours[head][int(way * len(neighbours[head]))]
        if other not in inside:
            change, growth = of_qubit[other] + of_edge[head, other], 1
        elif other == line[-2]:
            change, growth = -of_qubit[head] - of_edge[head, other], -1
        else:
            cut = line.index(other) + 1
            change, growth = of_edge[head, other] - of_edge[other, line[cut]], 0
        temperature = unit * FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** (number / moves)
        reward += REWARD_STEP * temperature * (1 if len(line) < size else -1)
        gain = reward * growth - change
        if gain < 0 and luck > exp(gain / temperature):
            continue
        cost += change
        if growth > 0:
            line.append(other)
            inside.add(other)
        elif growth < 0:
            inside.remove(line.pop())
        else:
            line[cut:] = line[: cut - 1 : -1]
        if len(line) == size and cost < least:
            best, least = line.copy(), cost
    return best


def best_line(
    size: int, neighbours: dict[int, list[int]], of_qubit: list[float], of_edge: dict[tuple[int, int], float]
) -> list[int] | None:
    """Return a line of `size` coupled qubits with a low total cost, or None if the search finds no line.

    `of_qubit` is the cost of each qubit, and `of_edge` is the cost of each coupler.
    """
    return next(
        filter(None, (_annealed(size, neighbours, of_qubit, of_edge, seed) for seed in range(ATTEMPTS))), None
    )
