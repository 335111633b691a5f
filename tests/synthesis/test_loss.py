import pytest

torch = pytest.importorskip("torch")

from formal_cas.synthesis.loss import asymmetric_loss, loss_gradient  # noqa: E402


@pytest.mark.parametrize(
    ("is_best", "error", "loss", "slope"),
    [
        (False, -0.5, 0.25, -1),
        (True, 0.5, 0.25, 1),
        (False, 0.5, 40 * 0.75, 40 * 2),
        (True, -0.5, 40 * 4 * 0.75, -40 * 4 * 2),
    ],
)
def test_each_case_worked_by_hand(is_best, error, loss, slope):
    errors, best = torch.zeros(1, 5, 1), torch.zeros(1, 5, 1)
    errors[0, 0], best[0, 0 if is_best else 1] = error, 1
    assert asymmetric_loss(errors, best, 40).flatten().tolist() == [loss, 0, 0, 0, 0]
    assert loss_gradient(errors, best, 40)[0, 0].item() == slope


def test_the_gradient_is_the_losses():
    random = torch.Generator().manual_seed(0)
    errors = torch.randn(2, 9, 50, generator=random, requires_grad=True)
    best = torch.eye(9)[torch.randint(9, (2, 50), generator=random)].mT
    asymmetric_loss(errors, best, 7).sum().backward()
    torch.testing.assert_close(loss_gradient(errors.detach(), best, 7), errors.grad)
