"""An OctoPrint plugin for the tests: `@rig_break Lift.job_line` makes that method of ours fail once, as a bug would."""

import sys


def break_plugin(comm, phase, command, parameters, *args, **options):
    if command == "rig_break":
        owner, name = parameters.split(".")
        owner = getattr(sys.modules["octoprint_seqguard.gate"], owner)
        method = getattr(owner, name)

        def fail(*_, **__):
            setattr(owner, name, method)
            raise ZeroDivisionError(name)

        setattr(owner, name, fail)


__plugin_pythoncompat__ = ">=3.7,<4"
__plugin_hooks__ = {"octoprint.comm.protocol.atcommand.queuing": break_plugin}
