"""The torch networks against their equations, and against what ONNX Runtime and NumPy make of them."""

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from radiomap.estimators.learned import correction  # noqa: E402
from radiomap.estimators.learned.features import UNIT_DB, InputChannel  # noqa: E402
from radiomap.estimators.learned.raster import Cells  # noqa: E402
from radiomap.estimators.learned.runtime import network, shipped  # noqa: E402
from radiomap.learn import cases, drue, hybrid, storage  # noqa: E402
from radiomap.learn.optimizer import orthogonal  # noqa: E402
from radiomap.sim.worlds import load_world  # noqa: E402


def example_of(model, side=32):
    mix = cases.Mix((side,), open_share=0, flown_share=0, density=(30, 30))
    case = cases.draw([load_world("demo")], mix, np.random.default_rng(3))
    return model.example(case).astype(np.float32)


def trained(model, kind):
    net = model.Net(int(network(kind).facts["width"]))
    storage.load_weights(net, shipped(kind))
    return net


@pytest.mark.parametrize(("model", "kind"), [(hybrid, "hybrid"), (drue, "drue")])
def test_shipped_onnx_agrees_with_torch_on_any_shape(model, kind):
    net, layers = trained(model, kind), example_of(model, 40)[: model.INPUTS]
    for part in layers, layers[:, :8, :24]:
        with torch.no_grad():
            expected = net(torch.tensor(part)[None])[0].numpy()
        np.testing.assert_allclose(network(kind)(part), expected, rtol=2e-3, atol=2e-4)


def test_the_kriging_that_is_trained_is_the_kriging_that_flies():
    net, layers = trained(hybrid, "hybrid"), example_of(hybrid, 40)[: hybrid.INPUTS, :32]
    wanted, anchors, tensor = (
        np.flatnonzero(layers[InputChannel.BUILT] == 0),
        np.flatnonzero(layers[InputChannel.ANCHOR]),
        torch.tensor(layers),
    )
    with torch.no_grad():
        shift, variance = hybrid.krige(net, tensor, net.features(tensor[None])[0], torch.tensor(wanted))
    given, std = (
        Cells(anchors, layers[InputChannel.RESIDUAL].flat[anchors]),
        np.exp(layers[InputChannel.LOG_STD].flat[wanted]) / UNIT_DB,
    )
    flown = correction.krige(network("hybrid")(layers), given, wanted, std)
    assert abs(flown[0]).max() > 0.1
    np.testing.assert_allclose(flown[0], shift, atol=5e-3)
    np.testing.assert_allclose(np.sqrt(flown[1]), variance.sqrt(), atol=1e-2)


def test_drue_has_the_papers_layers_at_the_papers_width():
    with torch.device("meta"):
        net = drue.Net(128)
    for part, inputs in (net.power, 2), (net.uncertainty, 3):
        layers = [each for each in part if isinstance(each, torch.nn.Conv2d)]
        encoder = [128] * 3 + [256] * 3 + [512] * 3 + [1024]
        assert [each.out_channels for each in layers] == [*encoder, *encoder[::-1], 1]
        assert {(each.kernel_size, each.stride) for each in layers} == {((4, 4), (1, 1))}
        assert layers[0].in_channels == inputs


@pytest.mark.parametrize(("alpha", "moved"), [(0.5, {"power", "uncertainty"}), (0, {"power"}), (1, {"uncertainty"})])
def test_drue_loss_is_equation_22_and_trains_the_phases_own_network(alpha, moved):
    torch.manual_seed(0)
    net, batch = drue.Net(2), torch.tensor(example_of(drue))[None]
    mask, truth = batch[0, 1].numpy(), batch[0, 2].numpy().copy()
    batch[0, 3] = torch.tensor(mask != -1)
    batch[0, 2][torch.tensor(mask == -1)] = 1e3
    assert set(np.unique(mask)) == {-1, 0, 1}
    with torch.no_grad():
        power, std = net(batch[:, :2])[0].numpy()
    weight, residual = np.select([mask == 1, mask == 0], [0.8, 0.2], 0), truth - power
    doubt = abs(residual) - std * np.sqrt(2 / np.pi)
    expected = (1 - alpha) * np.linalg.norm(residual * weight) ** 2 + alpha * np.linalg.norm(doubt * weight) ** 2

    loss = drue.weighted_loss(net, batch, alpha, emphasis=0.8)
    assert loss.item() * mask.size == pytest.approx(expected, rel=1e-4)
    loss.backward()
    assert {name.split(".")[0] for name, each in net.named_parameters() if each.grad is not None} == moved


def test_drue_goes_through_the_three_phases_in_order():
    alphas = [drue.phase(done)[0] for done in np.linspace(0, 1, 50)]
    assert list(dict.fromkeys(alphas)) == [0.5, 0, 1]


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_an_orthogonal_step_points_along_the_polar_factor(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(left.T @ orthogonal(torch.tensor(matrix)).numpy() @ right.T, np.eye(6), atol=0.35)
