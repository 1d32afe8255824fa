"""``emulate study`` on a call centre that Ciw simulates, beside many runs of the design."""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks._tools import over_seeds, table
from emulate.cli import main

INPUTS = """
agents = {distribution = "integers", low = 6, high = 20}
rate = {distribution = "uniform", low = 1.5, high = 2.5}
"""
SIMULATOR = '''
import ciw

def day(agents, rate, seed):
    """Return the mean wait in minutes, of calls that take four on average."""
    ciw.seed(seed)
    calls, talks = ciw.dists.Exponential(rate), ciw.dists.Lognormal(1.2, 0.6)
    network = ciw.create_network([calls], service_distributions=[talks], number_of_servers=[agents])
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(240)
    waits = [record.waiting_time for record in simulation.get_all_records()]
    return sum(waits) / len(waits)

if __name__ == "__main__":
    import sys
    agents, rate, seed = int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
    print(f"cost={200 * agents} wait={day(agents, rate, seed)}")
'''
GOAL = ["--minimize", "mean(cost)", "--over", "agents"]
GOAL += ["--subject-to", "probability(wait > 1) <= 0.1"]


def is_late(seed, agents):
    names = {"__name__": "centre"}
    exec(SIMULATOR, names)
    return names["day"](agents, np.random.default_rng(seed).uniform(1.5, 2.5), seed) > 1


def run(options):
    budget = 40 if options.quick else 120
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("inputs.toml").write_text(INPUTS)
        Path("centre.py").write_text(SIMULATOR)
        command = ["--command", f"{sys.executable} centre.py {{agents}} {{rate}} {{seed}}"]
        more = ["--budget", str(budget), "--jobs", "2", "-o", "runs.csv", "--json"]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main(["study", "inputs.toml", *GOAL, *command, *more])
    answer = json.loads(printed.getvalue())
    agents = answer["x"]["agents"]
    (late,) = answer["constraints"].values()
    stated = "{:.3f} ({:.3f} to {:.3f})".format(late["value"], *late["interval"])
    rows = [
        [count, stated * (count == agents), over_seeds(is_late, 1000, count).mean()]
        for count in (agents - 1, agents)
    ]
    return table(["agents", f"chosen from {budget} runs: late days", "in 1,000 runs"], rows)
