"""The least that a live counter can do: check, append, run one kernel and publish. The latency baseline."""

import json
import socket
import sys
import zlib
from pathlib import Path

import numba
import numpy as np
import zmq


@numba.njit
def count_peaks(samples):
    peaks = 0
    for i in range(1, len(samples) - 1):
        peaks += samples[i] > 573 and samples[i] > samples[i - 1] and samples[i] >= samples[i + 1]
    return peaks


def main(port, log):
    publisher = zmq.Context().socket(zmq.PUB)
    print(publisher.bind_to_random_port("tcp://127.0.0.1"), flush=True)
    count_peaks(np.frombuffer(bytes(8), "<u2"))
    with (
        socket.create_connection(("127.0.0.1", int(port))) as link,
        Path(log).open("wb", buffering=0) as file,
    ):
        stream, seq = link.makefile("rb"), 0
        while header := stream.read(28):
            body = stream.read(int.from_bytes(header[6:8], "little") + 4)
            if zlib.crc32(body[:-4]) == int.from_bytes(body[-4:], "little"):
                file.write(header + body)
                fields = {"seq": seq, "count": count_peaks(np.frombuffer(body[:-4], "<u2"))}
                publisher.send_multipart([b"ping", json.dumps(fields).encode()])
                seq += 1


if __name__ == "__main__":
    main(*sys.argv[1:])
