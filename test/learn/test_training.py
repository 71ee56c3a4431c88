"""Real training, a few steps at a time."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch")

import radiomap  # noqa: E402
from radiomap.core.errors import InputError  # noqa: E402
from radiomap.estimators.learned.runtime import network, shipped  # noqa: E402
from radiomap.learn import cases, storage, training  # noqa: E402
from radiomap.learn.settings import Settings  # noqa: E402
from radiomap.learn.sources import read_worlds  # noqa: E402
from radiomap.sim.worlds import load_world, save_world  # noqa: E402

TINY = Settings("drue", width=2, steps=6, examples=4, batch=2)


@pytest.fixture(scope="module")
def town():
    return [cases.window([load_world("demo")], 24, np.random.default_rng(1), summed=False)]


@pytest.mark.parametrize("kind", ["hybrid", "drue"])
def test_a_few_steps_lower_the_loss_and_onnx_agrees(kind, town, tmp_path):
    model, settings = training.MODELS[kind], Settings(kind, width=6, steps=25, batch=3, rate=0.01).filled()
    mix = replace(model.MIX, sides=(24,), open_share=0, density=(10, 30))
    examples = [model.example(cases.draw(town, mix, np.random.default_rng(seed))) for seed in range(3)]
    batch = torch.tensor(np.array(examples, np.float32))
    torch.manual_seed(0)
    net = model.Net(settings.width)

    def loss():
        return model.loss(net, batch, 0.0, settings, np.random.default_rng(0)).mean().item()

    before = loss()
    training.fit(model, net, settings, examples, tmp_path / "state.npz", lambda done, text: None)
    assert loss() < 0.95 * before

    storage.export(net, model.INPUTS, {"kind": kind}, tmp_path / "net.onnx")
    layers = batch[:1, : model.INPUTS]
    expected = net(layers)[0].detach().numpy()
    np.testing.assert_allclose(network(kind, tmp_path / "net.onnx")(layers[0].numpy()), expected, rtol=1e-3, atol=1e-4)


def test_a_stopped_run_goes_on_to_the_same_weights_and_another_is_refused(town, tmp_path, monkeypatch):
    whole = training.train(TINY, town, town, tmp_path / "whole", device="cpu")

    def stop(done, text):
        if text.startswith("Step 3 "):
            raise KeyboardInterrupt

    monkeypatch.setattr(training, "CHECKPOINT_S", 0)
    with pytest.raises(KeyboardInterrupt):
        training.train(TINY, town, town, tmp_path, stop, device="cpu")
    with pytest.raises(InputError, match="other seed"):
        training.train(replace(TINY, seed=1), town, town, tmp_path)
    resumed = training.train(TINY, town, town, tmp_path, device="cpu")
    assert (whole.resumed, resumed.resumed) == (0, 3)
    assert resumed.weights.read_bytes() == whole.weights.read_bytes()


def test_the_command_fine_tunes_the_shipped_hybrid_for_the_estimator(town, tmp_path, radiomap_cli):
    world = replace(town[0], tx_xyz=np.zeros((1, 3)))
    save_world(world, tmp_path / "site.npz")
    words = "train", "site.npz", "--start", "shipped", "--steps", 2, "--examples", 2, "--batch", 1, "--out", "run"
    done = radiomap_cli(*words, cwd=tmp_path)
    assert "none to hold out" in done.stdout
    assert "Step 2 of 2" in done.stderr

    xy = cases.scattered(world.grid, ~world.grid.blocked, 20, np.random.default_rng(0))
    means = []
    for options in {}, {"weights": tmp_path / "run" / "hybrid.onnx"}:
        estimator = radiomap.estimator("hybrid", world.grid, **options)
        estimator.add(xy, world.measure(xy)[:, 0])
        means.append(estimator.map().mean)
    assert 0 < abs(means[0] - means[1]).max() < 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "unet"}, "no model named"),
        ({"emphasis": 0.2}, "emphasis"),
        ({"rate": float("nan")}, "rate"),
        ({"seed": -1}, "seed"),
        ({"start": "shipped", "width": 5}, "have width"),
        ({"start": str(shipped("drue"))}, "does not hold hybrid"),
    ],
)
def test_wrong_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**options).filled()


def test_a_pickle_is_never_loaded(tmp_path):
    class Planted:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    (tmp_path / "plain.npz").write_bytes(pickle.dumps(Planted()))
    np.savez(tmp_path / "inside.npz", step=np.array([Planted()]))
    for path in tmp_path / "plain.npz", tmp_path / "inside.npz":
        for read in storage.load_arrays, lambda path: read_worlds([path]), lambda path: network("drue", path):
            with pytest.raises(InputError, match=path.name):
                read(path)
    assert not (tmp_path / "unpickled").exists()
