import random

from hil.link.frames import ESCAPE, FLAG, Decoder, Frame

AWKWARD = Frame(0x82, 0x7D7E, FLAG + ESCAPE + b"\x5e" + ESCAPE + b"\x5d" + FLAG)


def test_frames_survive_any_split_of_the_stream():
    generator = random.Random(0)
    frames = [AWKWARD, *(Frame(2, index, generator.randbytes(index % 40)) for index in range(300))]
    stream, decoder, received = b"".join(frame.encode() for frame in frames), Decoder(), []
    while stream:
        size = generator.randint(1, 30)
        received += decoder.feed(stream[:size])
        stream = stream[size:]
    assert received == frames


def test_no_changed_dropped_or_repeated_byte_gives_a_false_frame_or_hides_the_next():
    wire, following = AWKWARD.encode(), Frame(2, 7, b"next")
    for index in range(len(wire)):
        for replacement in (b"", wire[index : index + 1] * 2, *(bytes([byte]) for byte in range(256))):
            received = Decoder().feed(wire[:index] + replacement + wire[index + 1 :] + following.encode())
            assert received in ([following], [AWKWARD, following])
