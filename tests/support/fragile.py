"""A reader that kills the first worker process to reach the middle of the run."""

import os

from icheck._input.opening import open_data
from icheck.readers import ParticleReader


class FragileReader(ParticleReader):
    name = "fragile"

    def __init__(self, path, model, marker, spared):
        super().__init__([path], model)
        self.marker, self.spared = marker, spared

    @classmethod
    def recognises(cls, path):
        return False

    def frames(self):
        for number, load in enumerate(open_data(self.paths[0]).reader(self.model).frames()):
            if number == 30 and os.getpid() != self.spared and not self.marker.exists():
                self.marker.touch()
                os._exit(9)
            yield load
