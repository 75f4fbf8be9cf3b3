"""Contingency screening by LODF: every circuit's flow after each outage, a block of outages at a time."""

import numpy as np

from tepdist.network.factors import BLOCK, OPERATIONS, Factors, circuit_flows, transfer_angles
from tepdist.network.limits import BRIDGE
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import compiled


@compiled
def sweep(
    factors: Factors,
    emergency_mw: Floats,
    injection_mw: Floats,
    outages: Ints,
    overload_mw: Floats,
    excess_mw: Floats,
    worst: Ints,
) -> None:
    """Write the largest overload after each outage into `overload_mw`, and find each corridor's worst outages.

    A corridor's row of `excess_mw` falls from left to right, and comes in holding the least that is worth noting: 0, or
    less for flows that only near their limits. `worst` gets the outages. A bridge that carries power overloads itself.
    """
    tail, head, susceptance, circuits = factors.tail, factors.head, factors.susceptance, factors.circuits
    buses, last = len(factors.pivot), excess_mw.shape[1] - 1
    flow, angles, excess, moved = np.empty(len(tail)), np.empty((buses, BLOCK)), np.empty(BLOCK), np.empty(BLOCK)
    circuit_flows(factors, injection_mw, np.empty(buses), flow)
    largest, idle = np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, len(outages), BLOCK):
        block = outages[start : start + BLOCK]
        transfer_angles(factors, block, len(block), angles)
        for k in range(BLOCK):
            moved[k] = largest[k] = idle[k] = 0.0
        for k, lost in enumerate(block):
            elsewhere = 1 - susceptance[lost] * (angles[tail[lost], k] - angles[head[lost], k])
            if circuits[lost] == 1 and abs(elsewhere) < BRIDGE:
                idle[k] = abs(flow[lost])
            else:
                moved[k] = flow[lost] / elsewhere
        for corridor in range(len(tail)):
            if circuits[corridor] == 0:
                continue
            i, j, noted = tail[corridor], head[corridor], 0
            now, b, threshold = flow[corridor], susceptance[corridor], excess_mw[corridor, last]
            least, most = emergency_mw[corridor, 0], emergency_mw[corridor, 1]
            for k in range(BLOCK):
                after = now + b * (angles[i, k] - angles[j, k]) * moved[k]
                excess[k] = max(after - most, least - after)
                noted += (excess[k] > min(threshold, 0.0)) + 0
            for k in range(len(block) if noted else 0):
                if block[k] != corridor or circuits[corridor] > 1:
                    largest[k] = max(largest[k], excess[k])
                    place = last + 1
                    while place and excess[k] > excess_mw[corridor, place - 1]:
                        place -= 1
                        if place < last:
                            excess_mw[corridor, place + 1] = excess_mw[corridor, place]
                            worst[corridor, place + 1] = worst[corridor, place]
                    if place <= last:
                        excess_mw[corridor, place], worst[corridor, place] = excess[k], block[k]
        for k, lost in enumerate(block):
            overload_mw[start + k] = max(largest[k], idle[k])
            if idle[k] > 0:
                excess_mw[lost, 0], worst[lost, 0] = idle[k], lost
        factors.counts[OPERATIONS] += 14 * len(tail)
