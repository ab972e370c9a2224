"""`busenv demo`: does PPO rediscover synchronised bunching?"""

from __future__ import annotations

import argparse
import textwrap
from pathlib import Path

from busenv.agents.behaviour import ADRIFT, GATHER, PAPER_B, PART, STAGGERED, behaviour
from busenv.agents.settings import Settings
from busenv.baselines.formulas import predict
from busenv.cli import options
from busenv.errors import require
from busenv.evaluation.score import Protocol, Score, score
from busenv.evaluation.tables import figure, with_interval
from busenv.output import fresh_folder, text_table
from busenv.policies.registry import LETTERS
from busenv.scenario.builtin import DEFAULT
from busenv.viewer.look import captions
from busenv.viewer.look.library import require_pygame_ce

STEPS = 400_000
_ANSWERS = {
    PAPER_B: "yes. PPO rediscovers synchronised bunching, as the paper's B",
    GATHER: "yes. PPO rediscovers synchronised bunching: the whole fleet meets the train",
    PART: "partly. Only part of PPO's fleet meets the train",
    STAGGERED: "no. PPO keeps its buses apart and does not wait for the train",
    ADRIFT: "no. PPO's buses are not in step with the trains; try more --steps",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--steps",
        type=options.count(),
        default=STEPS,
        metavar="N",
        help=f"environment steps of training (default: {STEPS:,})",
    )
    options.add_seed(parser)
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")


def verdict(agent: Score, b: Score, n_buses: int) -> str:
    """The answer, from the measurements alone, and how the agent differs from B."""
    change = agent["cost"] / b["cost"] - 1
    return (
        f"Verdict: {_ANSWERS[behaviour(agent.figures, b.figures, n_buses)]} "
        f"(sync {agent['sync']:.2f}, against B's {b['sync']:.2f}). Its cost is {abs(change):.0%} "
        f"{'below' if change < 0 else 'above'} B's.\n"
        f"Against B: each of its buses drives {agent['laps_per_train']:.1f} laps from one train to "
        f"the next, and B's drive {b['laps_per_train']:.1f}. {agent['bunching']:.0%} of its "
        f"departures follow hard on another, and {b['bunching']:.0%} of B's. Passengers wait "
        f"{agent.wait_by_stop[0]:.0f} at the spike stop and {agent.wait_by_stop[1]:.0f} at the "
        f"regular stop, against {b.wait_by_stop[0]:.0f} and {b.wait_by_stop[1]:.0f}."
    )


def _table(scores: dict[str, Score], protocol: Protocol) -> str:
    rows = [
        [
            label,
            figure(predict(s.policy, protocol.scenario).wait)
            if s.policy in LETTERS.values()
            else "-",
            figure(s["wait"]),
            figure(s["held"]),
            with_interval(s["cost"], s["cost_ci95"]),
            figure(s["sync"]),
            figure(s["laps_per_train"]),
        ]
        for label, s in scores.items()
    ]
    return text_table(("policy", "formula", "wait", "held", "cost", "sync", "laps/train"), rows)


def _pictures(scores: dict[str, Score], protocol: Protocol, out: Path) -> None:
    from busenv.viewer import diagram, recording

    traces = {label: result.example for label, result in scores.items() if result.example}
    span = {"start": protocol.warmup, "end": protocol.warmup + 0.3 * protocol.scenario.horizon}
    diagram.plot(traces, out / "time_space.png", start=span["start"], end=span["end"])
    recording.record(
        traces, out / "animation.gif", start=span["start"], end=span["end"], seconds=12
    )


def run(args: argparse.Namespace) -> int:
    require("train", "stable_baselines3", "torch")
    require_pygame_ce()
    out = Path(args.out or fresh_folder("runs/demo"))
    print(f"Training PPO on {DEFAULT} for {args.steps:,} steps.", flush=True)
    from busenv.agents.training import train

    train(DEFAULT, out, Settings(steps=args.steps, seed=args.seed), progress=True)
    protocol = Protocol.make(DEFAULT, seed=args.seed)
    scores = {captions.label(name): score(name, protocol) for name in LETTERS.values()}
    scores["PPO"] = score(out, protocol)
    notes = (
        f"For each passenger, over {protocol.episodes} episodes after warm-up, ± a 95% interval. "
        "The formulas give the wait, and A's and C's are approximations (docs/validation.md). "
        "A starts with the fleet together. sync is the share of the fleet at the spike stop just "
        "after a train."
    )
    answer = verdict(scores["PPO"], scores["B synchronised"], protocol.scenario.n_buses)
    paragraphs = (textwrap.fill(text, 96) for text in (notes, *answer.splitlines()))
    print("", _table(scores, protocol), *paragraphs, sep="\n\n", flush=True)
    _pictures(scores, protocol, out)
    print(f"\nSaved {out / 'time_space.png'} and {out / 'animation.gif'}; {out} works as a policy.")
    return 0
