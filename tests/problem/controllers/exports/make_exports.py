"""Writes the sample exports in this folder with the real exporters. The tests only read them.

In an environment of its own, with the CPU build of torch:

    pip install torch onnxscript keras tensorflow-cpu tf2onnx scikit-learn skl2onnx
    pip install stable-baselines3 jax jax2onnx onnxruntime
    python make_exports.py torch
    python make_exports.py graphs
    python make_exports.py sb3
    python make_exports.py jax
    python make_exports.py sklearn
    KERAS_BACKEND=tensorflow python make_exports.py keras
    KERAS_BACKEND=torch python make_exports.py keras
    KERAS_BACKEND=torch python make_exports.py keras_graphs
    KERAS_BACKEND=jax python make_exports.py keras_graphs

Each network has 3 inputs and 9 scores, but for the classifier of two classes.
"""

import sys
from pathlib import Path

import numpy as np
import onnx

HERE = Path(__file__).parent
RANDOM = np.random.default_rng(0)
MEANS, RANGES = [0.5, -1.0, 2.0], [3.0, 0.7, 1.9]
DATA = (RANDOM.normal(size=(400, 3)) * RANGES + MEANS).astype(np.float32)


def drop_stack_traces(path):
    """torch notes the source of each node, with the paths of the machine that exported it."""
    model = onnx.load(path)
    for node in [*model.graph.node, *(n for one in model.functions for n in one.node)]:
        node.ClearField("doc_string")
        node.ClearField("metadata_props")
    model.graph.ClearField("metadata_props")
    onnx.save(model, path)


def torch_models():
    import torch
    from torch import nn

    class Policy(nn.Module):
        """Forward code as people write it."""

        def __init__(self, activation=torch.relu, close=lambda scores: scores):
            super().__init__()
            self.register_buffer("means", torch.tensor(MEANS))
            self.register_buffer("ranges", torch.tensor(RANGES))
            self.first, self.last = nn.Linear(3, 6), nn.Linear(6, 9)
            self.activation, self.close = activation, close

        def forward(self, x):
            x = x.float().view(x.size(0), -1).clamp(-4, 5)
            x = self.activation(self.first((x - self.means) / self.ranges))
            return self.close(self.last(x))

    def spelled(x):
        x = torch.where(x > 0, x, torch.zeros_like(x)) - 0.1
        x = torch.max(x, torch.zeros_like(x)) - 0.1
        x = x * (x > 0).float() + 0.1
        return nn.functional.leaky_relu(0.5 - x.clamp(min=0), 0.0)

    torch.manual_seed(0)
    trained = nn.Sequential(
        *(nn.Flatten(), nn.BatchNorm1d(3), nn.Linear(3, 6), nn.BatchNorm1d(6), nn.ReLU()),
        *(nn.Dropout(0.2), nn.Linear(6, 5, bias=False), nn.ReLU(), nn.BatchNorm1d(5)),
        *(nn.Linear(5, 9), nn.LogSoftmax(dim=1)),
    )
    optimizer = torch.optim.Adam(trained.parameters(), 0.05)
    for _ in range(20):
        optimizer.zero_grad()
        nn.functional.nll_loss(trained(torch.tensor(DATA)), torch.tensor(classes(9))).backward()
        optimizer.step()
    return {
        "policy": Policy(),
        "argmax": Policy(close=lambda scores: scores.softmax(-1).argmax(-1)),
        "spelled": Policy(spelled, lambda scores: scores * 2.5 + 1),
        "relu6": Policy(lambda x: nn.functional.relu6(8 * x)),
        "trained": trained,
    }


def export_torch():
    import torch

    example = (torch.zeros(2, 3),)
    script = {"dynamo": False, "dynamic_axes": {"x": {0: "batch"}}}
    dynamo = {"dynamo": True, "dynamic_shapes": ({0: "batch"},), "external_data": False}
    exporters = {
        "script9": {**script, "opset_version": 9},
        "script17": {**script, "opset_version": 17},
        "dynamo": dynamo,
        "dynamo_raw": {**dynamo, "optimize": False},
    }
    for name, model in torch_models().items():
        for exporter, options in exporters.items():
            path = HERE / f"torch_{exporter}_{name}.onnx"
            torch.onnx.export(model.eval(), example, path, input_names=["x"], **options)
            drop_stack_traces(path)


def export_keras():
    import keras
    from keras import layers

    keras.utils.set_random_seed(0)
    # With TensorFlow, the exporter leaves this layer's numbers out, so that file must be refused.
    normalization = layers.Normalization(mean=MEANS, variance=np.square(RANGES))
    stacks = {
        "dense": [layers.Dense(6, "relu"), layers.Dense(9)],
        "normalized": [normalization, layers.Dense(6, "relu"), layers.Dense(9)],
        "trained": [
            *(layers.Dense(6), layers.BatchNormalization(), layers.ReLU()),
            *(layers.Dropout(0.2), layers.Dense(5, "relu"), layers.BatchNormalization()),
            layers.Dense(9, "softmax"),
        ],
        "reshaped": [
            *(layers.Rescaling(0.3, 0.1), layers.Reshape((1, 3)), layers.Dense(6)),
            *(layers.ReLU(max_value=0.75), layers.Flatten(), layers.Dense(9), layers.Softmax()),
        ],
    }
    for name, stack in stacks.items():
        model = keras.Sequential([keras.Input((3,)), *stack])
        model.compile(keras.optimizers.Adam(0.02), "mse")
        model.fit(DATA, np.eye(9)[classes(9)], epochs=2, verbose=0)
        model(DATA[:1])
        path = HERE / f"keras_{keras.backend.backend()}_{name}.onnx"
        model.export(str(path), format="onnx")
        drop_stack_traces(path)
        path.with_suffix(".onnx.data").unlink(missing_ok=True)


def export_graphs():
    """Every activation, branches, and several inputs and outputs."""
    import torch
    from torch import nn

    class Activations(nn.Module):
        def __init__(self):
            super().__init__()
            kinds = [nn.Tanh(), nn.LeakyReLU(0.1), nn.PReLU(4), nn.Sigmoid(), nn.ELU(0.7)]
            kinds += [nn.SiLU(), nn.GELU(), nn.GELU("tanh"), nn.SELU(), nn.Hardtanh(-0.3, 0.4)]
            self.heads = nn.ModuleList(nn.Sequential(nn.Linear(3, 4), kind) for kind in kinds)
            self.last = nn.Linear(4 * len(kinds), 9)

        def forward(self, x):
            return self.last(torch.cat([head(x) for head in self.heads], dim=1))

    class Dueling(nn.Module):
        def __init__(self):
            super().__init__()
            self.first, self.block = nn.Linear(3, 6), nn.Linear(6, 6)
            self.value, self.advantage = nn.Linear(6, 1), nn.Linear(6, 9)

        def forward(self, position, rate):
            x = torch.stack([position[:, 0] / 3, position[:, 1] - 1, rate[:, 0].clamp(-2, 2)], 1)
            hidden = self.first(x).relu()
            hidden = (hidden + self.block(hidden)).relu()
            value, advantage = self.value(hidden), self.advantage(hidden)
            return value + advantage - advantage.mean(1, keepdim=True), value

    torch.manual_seed(0)
    models = {
        "activations": (Activations(), (torch.zeros(1, 3),)),
        "dueling": (Dueling(), (torch.zeros(1, 2), torch.zeros(1, 1))),
    }
    exporters = {
        "script17": {"dynamo": False, "opset_version": 17},
        "dynamo": {"dynamo": True, "external_data": False},
    }
    for name, (model, example) in models.items():
        for exporter, options in exporters.items():
            path = HERE / f"torch_{exporter}_{name}.onnx"
            torch.onnx.export(model.eval(), example, path, **options)
            drop_stack_traces(path)


def export_sb3():
    """As the documentation of stable-baselines3 exports its policies."""
    import gymnasium
    import torch
    from stable_baselines3 import DQN, PPO

    class Environment(gymnasium.Env):
        observation_space = gymnasium.spaces.Box(-10, 10, (3,))
        action_space = gymnasium.spaces.Discrete(9)

    class Deterministic(torch.nn.Module):
        def __init__(self, policy):
            super().__init__()
            self.policy = policy

        def forward(self, observation):
            return self.policy(observation, deterministic=True)

    for name, algorithm, options in (("ppo", PPO, {}), ("dqn", DQN, {"buffer_size": 10})):
        layers = {"policy_kwargs": {"net_arch": [6, 5]}}
        policy = algorithm("MlpPolicy", Environment(), seed=0, **layers, **options).policy
        for exporter, dynamo in (("script", False), ("dynamo", True)):
            path = HERE / f"sb3_{exporter}_{name}.onnx"
            # The exporter cannot trace torch's checks of a distribution's arguments.
            torch.distributions.Distribution.set_default_validate_args(False)
            module, example = Deterministic(policy).eval(), (torch.zeros(1, 3),)
            torch.onnx.export(module, example, path, dynamo=dynamo, external_data=False)
            drop_stack_traces(path)


def export_jax():
    import jax
    from jax import nn
    from jax2onnx import onnx_function, to_onnx

    def dense(x, width):
        random = np.random.default_rng(x.shape[-1] + width)
        weights, biases = (random.normal(size=s) / 2 for s in ((x.shape[-1], width), width))
        return x @ weights.astype(np.float32) + biases.astype(np.float32)

    def activations(x):
        kinds = [nn.relu, nn.tanh, nn.leaky_relu, nn.sigmoid, nn.elu, nn.silu, nn.gelu, nn.relu6]
        kinds += [lambda z: nn.gelu(z, approximate=False)]
        return nn.log_softmax(dense(jax.numpy.concatenate([f(dense(x, 4)) for f in kinds], 1), 9))

    @onnx_function
    class Block:
        """It becomes a local function."""

        def __call__(self, x):
            return x + nn.relu(dense(x, 6))

    def residual(x):
        scores = dense(Block()(nn.relu(dense(x, 6))), 9)
        return (scores - nn.logsumexp(scores, 1, keepdims=True)).argmax(1)

    for function in (activations, residual):
        path = HERE / f"jax_plain_{function.__name__}.onnx"
        onnx.save(to_onnx(function, [("B", 3)]), path)
        drop_stack_traces(path)


def export_keras_graphs():
    import keras
    from keras import layers

    keras.utils.set_random_seed(0)
    inputs = keras.Input((3,))
    x = layers.Normalization(mean=MEANS, variance=np.square(RANGES))(inputs)
    kinds = ["relu", "tanh", "leaky_relu", "sigmoid", "elu", "silu", "gelu", "relu6"]
    x = layers.Concatenate()([layers.Dense(4, kind)(x) for kind in kinds])
    x = layers.BatchNormalization()(layers.Dense(6)(x))
    x = layers.Add()([x, layers.PReLU("ones")(layers.Dense(6)(x))])
    model = keras.Model(inputs, layers.Dense(9, "softmax")(x))
    model(DATA[:1])
    path = HERE / f"keras_{keras.backend.backend()}_graph.onnx"
    model.export(str(path), format="onnx")
    drop_stack_traces(path)
    path.with_suffix(".onnx.data").unlink(missing_ok=True)


def export_sklearn():
    from skl2onnx import to_onnx
    from sklearn.neural_network import MLPClassifier, MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler

    def mlp(kind):
        return kind(hidden_layer_sizes=(6, 5), learning_rate_init=0.02, random_state=0)

    labels, scores = classes(9), np.eye(9)[classes(9)]
    cases = {
        "regressor": ([mlp(MLPRegressor)], scores, np.float32, {}),
        "classifier": ([StandardScaler(), mlp(MLPClassifier)], labels, np.float32, {}),
        "no_zipmap": ([RobustScaler(), mlp(MLPClassifier)], labels, np.float32, {"zipmap": False}),
        "two_classes": ([MaxAbsScaler(), mlp(MLPClassifier)], classes(2), np.float32, {}),
        "min_max": ([MinMaxScaler(clip=True), mlp(MLPRegressor)], scores, np.float32, {}),
        "double": ([StandardScaler(), mlp(MLPClassifier)], labels, np.float64, {}),
    }
    for name, (steps, targets, dtype, options) in cases.items():
        pipeline = make_pipeline(*steps).fit(DATA.astype(dtype), targets)
        options = {id(steps[-1]): options} if options else None
        model = to_onnx(pipeline, DATA[:1].astype(dtype), name=name, options=options)
        onnx.save(model, HERE / f"sklearn_{name}.onnx")


def classes(count):
    """Sectors of the plane of the first two inputs."""
    x, y, _ = ((DATA - MEANS) / RANGES).T
    return ((np.arctan2(y, x) / (2 * np.pi) + 0.5) * count).astype(np.int64) % count


if __name__ == "__main__":
    globals()[f"export_{sys.argv[1]}"]()
