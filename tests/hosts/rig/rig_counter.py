"""A Klipper extra for the tests: counts calls of Python functions, which no other load on the machine changes."""

import collections
import os
import sys


class Counter:
    def __init__(self, config):
        self.calls = collections.Counter()
        webhooks = config.get_printer().lookup_object("webhooks")
        webhooks.register_endpoint("rig/count", lambda request: sys.setprofile(self.count))
        webhooks.register_endpoint("rig/counted", self.report)

    def count(self, frame, event, _):
        if event == "call":
            self.calls[frame.f_code] += 1

    def report(self, request):
        sys.setprofile(None)
        named = collections.Counter()
        for code, calls in self.calls.items():
            named[f"{os.path.basename(code.co_filename)}:{code.co_name}"] += calls
        self.calls.clear()
        request.send(named)


def load_config(config):
    return Counter(config)
