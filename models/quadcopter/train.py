"""Trains the quadcopter's policy, and exports it: python train.py [FILE]

The network imitates a look-ahead rule. The rule tries each advisory for a few seconds, and flies
straight unless that would pass too close. Lengths are in metres. It takes under a minute.
"""

import sys
from pathlib import Path

import torch

OWN_SPEED, INTRUDER_SPEED, RANGE = 12.0, 8.0, 300.0
TURNS = torch.tensor([0.0, 20.0, -20.0]).deg2rad()  # STRAIGHT, LEFT, RIGHT, in radians a second
WANTED_MISS = 70.0  # well above what is proved, to leave room for disturbances
TURN_SECONDS, LOOK_AHEAD_SECONDS = 4.0, 14.0
KEEP_TURNING = 5.0  # a turn that has begun is favoured by this much, so that it seldom reverses
RIGHT_OF_WAY = 2.0  # and a right turn by this much, so that two such aircraft agree


def observations(position, velocity, previous):
    """As `networks.inputs` in the spec has them. Positions and velocities are complex numbers."""
    relative = (velocity - OWN_SPEED) / 20
    motion = [position.real / RANGE, position.imag / RANGE, relative.real, relative.imag]
    return torch.stack([*motion, (previous == 1).float(), (previous == 2).float()], dim=1)


def rule(position, velocity, previous):
    """A score for each advisory: how far the aircraft miss if it is flown, less its cost."""
    times = torch.linspace(0, LOOK_AHEAD_SECONDS, 57)
    headings = TURNS[:, None] * times.clamp(max=TURN_SECONDS)
    own_paths = (OWN_SPEED * times[1] * torch.exp(1j * headings)).cumsum(dim=1)
    intruder_path = position[:, None] + velocity[:, None] * (times + times[1])
    miss = (intruder_path[:, None] - own_paths).abs().amin(dim=2)
    scores = miss + KEEP_TURNING * torch.nn.functional.one_hot(previous, 3)
    scores[:, 2] += RIGHT_OF_WAY
    best_turn = scores[:, 1:].amax(dim=1)
    scores[:, 0] = best_turn + miss[:, 0] - WANTED_MISS
    return ((scores - best_turn[:, None]) / WANTED_MISS).clamp(-0.5, 0.5)


def examples(count):
    position = torch.polar(RANGE * torch.rand(count), 2 * torch.pi * torch.rand(count))
    velocity = torch.polar(torch.full([count], INTRUDER_SPEED), 2 * torch.pi * torch.rand(count))
    state = position, velocity, torch.randint(3, [count])
    return observations(*state), rule(*state)


def trained(steps=12_000, batch=512):
    torch.manual_seed(0)
    inputs, targets = examples(200_000)
    policy = torch.nn.Sequential(
        torch.nn.Linear(6, 32),
        torch.nn.ReLU(),
        torch.nn.Linear(32, 32),
        torch.nn.ReLU(),
        torch.nn.Linear(32, 3),
    )
    optimiser = torch.optim.Adam(policy.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(len(inputs), [batch])
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(policy(inputs[rows]), targets[rows]).backward()
        optimiser.step()
        schedule.step()
    return policy.eval()


if __name__ == "__main__":
    file = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("policy.onnx")
    exported = torch.onnx.export(trained(), (torch.zeros(1, 6),), verbose=False)
    for node in exported.model.graph:
        node.metadata_props.clear()  # It holds paths of the machine that trained it.
    exported.save(file, external_data=False)
