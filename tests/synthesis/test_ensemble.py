import pytest

torch = pytest.importorskip("torch")

from formal_cas.synthesis.ensemble import Ensemble  # noqa: E402


def test_a_step_matches_autograd_on_each_network_alone():
    random = torch.Generator().manual_seed(0)
    ensemble = Ensemble(3, [2, 6, 5, 4], random)
    inputs = torch.cat([torch.randn(3, 2, 20, generator=random), torch.ones(3, 1, 20)], dim=1)
    slope = torch.randn(3, 4, 20, generator=random)
    # The second step has biases to get right, and needs the rows of ones to have survived.
    for _ in range(2):
        before = [
            [(torch.tensor(one.weights), torch.tensor(one.biases)) for one in ensemble.layers(n)]
            for n in range(3)
        ]
        outputs = ensemble.forward(inputs).clone()
        ensemble.backward(slope)
        ensemble.parameters -= 0.01 * ensemble.gradient

    for network, layers in enumerate(before):
        values = inputs[network, :2].double()
        for index, (weights, biases) in enumerate(layers):
            values = weights.requires_grad_() @ values + biases.requires_grad_()[:, None]
            values = values.relu() if index < 2 else values
        (values * slope[network]).sum().backward()
        torch.testing.assert_close(outputs[network], values.float())
        for old, new in zip(layers, ensemble.layers(network), strict=True):
            for parameter, after in zip(old, (new.weights, new.biases), strict=True):
                expected = parameter - 0.01 * parameter.grad
                torch.testing.assert_close(torch.tensor(after), expected, rtol=0, atol=1e-5)
