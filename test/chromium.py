"""Headless Chromium, for the report and the live page."""

import os
import shutil

import pytest

DRAWN = """() => {
  const canvas = document.getElementById("map");
  const copy = new OffscreenCanvas(200, 120).getContext("2d");
  copy.drawImage(canvas, 0, 0, 200, 120);
  const pixels = new Uint32Array(copy.getImageData(0, 0, 200, 120).data.buffer);
  return [pixels.filter(Boolean).length / pixels.length, pixels.reduce((sum, each) => (sum * 31 + each) | 0)];
}"""
"""The share of the map that is painted, and a hash of it."""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except api.Error as error:
            if os.environ.get("RADIOMAP_NEEDS_BROWSER"):
                raise
            pytest.skip(f"needs Chromium: {error.message.splitlines()[0]}")
        yield chromium
        chromium.close()
