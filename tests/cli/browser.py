"""A headless Chromium that is found on PATH, so that nothing is downloaded."""

import os
import shutil
from contextlib import contextmanager

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class NoBrowserError(Exception):
    pass


@contextmanager
def chromium():
    names = ["chromium", "chromium-browser", "google-chrome"]
    program, driver = next(filter(None, map(shutil.which, names)), ""), shutil.which("chromedriver")
    try:
        from selenium import webdriver
    except ImportError:
        program = ""
    if not (program and driver):
        raise NoBrowserError("needs selenium, and chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # the sandbox refuses to run as root
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser
