"""Train a small SPD network on EEG covariances, and put spdreg's functions into spd_learn's.

It reads ssvep_covs.npz from the folder SPDREG_DATA, and simulates covariances without it.
"""

import importlib.util
import os
from pathlib import Path

import numpy as np
import torch
from torch import nn

import spdreg.torch

FLOOR, BATCH = 1e-2, 64


def load():
    """Return covariances, their classes, and which of them are for training."""
    path = Path(os.environ.get("SPDREG_DATA", "")) / "ssvep_covs.npz"
    if path.is_file():
        data, covs = np.load(path), np.empty((768, 24, 24))
        rows, columns = np.triu_indices(24)
        covs[:, rows, columns] = covs[:, columns, rows] = data["covs_triu"]
        classes = np.unique(data["y"], return_inverse=True)[1]
        sessions, training = 2 * data["subject"] + data["recording"], data["recording"] == 0
    else:
        rng, classes = np.random.default_rng(0), np.arange(768) % 4
        sources = rng.standard_normal((768, 24, 60))
        sources[np.arange(768), classes] *= 1.6
        signals = rng.standard_normal((24, 24)) @ sources
        covs, sessions = signals @ signals.swapaxes(1, 2), np.zeros(768)
        training = np.arange(768) < 384
    # Each session is whitened by its own mean, which needs no labels.
    for session in np.unique(sessions):
        whitener = spdreg.invsqrtm(spdreg.mean(covs[sessions == session]))
        covs[sessions == session] = whitener @ covs[sessions == session] @ whitener
    return torch.from_numpy(covs), torch.from_numpy(classes), torch.from_numpy(training)


class Network(nn.Module):
    """Two layers of W·X·Wᵀ and an eigenvalue floor, then a logarithm and a linear classifier."""

    def __init__(self, functions=spdreg.torch):
        super().__init__()
        self.functions = functions
        self.maps = nn.ParameterList(
            nn.init.orthogonal_(torch.empty(shape)) for shape in [(22, 24), (20, 22)]
        )
        self.classifier = nn.Linear(20 * 20, 4)

    def forward(self, covs):
        for weight in self.maps:
            covs = self.functions.clamp_eigenvalues(weight @ covs @ weight.T, FLOOR)
        return self.classifier(self.functions.logm(covs).flatten(1))


def epoch(network, optimiser, covs, classes):
    """Train on each batch once, and return the mean loss."""
    losses = []
    for batch in torch.randperm(len(covs)).split(BATCH):
        loss = nn.functional.cross_entropy(network(covs[batch]), classes[batch])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    return np.mean(losses)


class Layer(nn.Module):
    """A function as a layer."""

    def __init__(self, function, *parameters):
        super().__init__()
        self.function, self.arguments = function, parameters

    def forward(self, mats):
        return self.function(mats, *self.arguments)


def inside_spd_learn(covs):
    """Return the outputs of spd_learn's SPDNet, with its own layers and with spdreg's."""
    from spd_learn.models import SPDNet

    model = SPDNet("cov", subspacedim=20, threshold=FLOOR, upper=False, n_chans=24, n_outputs=4)
    before = model.double()(covs)
    model.reeig = Layer(spdreg.torch.clamp_eigenvalues, FLOOR)
    model.logeig = nn.Sequential(Layer(spdreg.torch.logm), nn.Flatten())
    return before, model(covs)


if __name__ == "__main__":
    torch.manual_seed(0)
    covs, classes, training = load()
    network = Network().double()
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    for number in range(1, 16):
        loss = epoch(network, optimiser, covs[training], classes[training])
        with torch.no_grad():
            hits = network(covs[~training]).argmax(1) == classes[~training]
        accuracy = hits.double().mean().item()
        print(f"epoch {number:2}: loss {loss:.3f}, held-out accuracy {accuracy:.3f}")

    if importlib.util.find_spec("spd_learn"):
        before, after = inside_spd_learn(covs[:BATCH])
        change = (before - after).abs().max().item()
        print(f"with spdreg's functions, the outputs of spd_learn's SPDNet change by {change:.1e}")
