"""A stand-in for the gateway and Ray, whose workers are threads of the test's own process."""

import pickle
import threading
from typing import ClassVar

from tepdist.runtime import messages as say


class ThreadRay:
    opened: ClassVar[list]
    start_seconds = 0.0
    cores = 1000  # workers that are hired beyond these never start

    def __init__(self, cores, address, lean, deliver):
        self.deliver, self.workers, self.threads = deliver, set(), {}
        self.opened.append(self)
        threading.Timer(self.start_seconds, self.survey).start()

    def survey(self):
        self.deliver(say.Cluster({"node": ("here", self.cores)}))

    def send(self, command):
        from tepdist.runtime.worker import ThreadWorker

        match command:
            case say.Hire(worker) if len(self.workers) < self.cores:
                self.workers.add(worker)
                self.deliver(say.Joined(worker, "here"))
            case say.Begin(terms):
                self.terms = terms
            case say.Start(worker, parcel, first) if worker in self.workers:
                if first:
                    self.threads[worker] = ThreadWorker(pickle.loads(self.terms), lambda report: self.deliver([report]))
                self.threads[worker].orders.put(pickle.loads(parcel))
            case say.Dismiss(worker):
                self.kill(worker)
            case say.News():
                for thread in list(self.threads.values()):
                    thread.news = command

    def kill(self, worker):
        if worker in self.workers:
            self.workers.remove(worker)
            if thread := self.threads.pop(worker, None):
                thread.post = lambda report: None
                thread.close()
            self.deliver(say.Left(worker, "killed"))
            self.survey()

    def close(self):
        for thread in self.threads.values():
            thread.close()
