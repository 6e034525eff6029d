/* Answers each reading from the host with the controller's output and the cycles that it took.
 * hil/link/session.py is the other end. */
#include "board.h"
#include "frames.h"
#include "payload.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Numbers cross the link as they lie in memory, so the chip must be little-endian."
#endif

#define PROTOCOL 1u
#define HELLO 0x01u
#define STEP 0x02u
#define IDENTITY 0x81u
#define OUTPUT 0x82u
#define RESTARTED 0x83u
#define HEADER_BYTES 3u /* the kind, and the sequence number */

static basin_payload_number reading[BASIN_PAYLOAD_NX];
static basin_payload_number input[BASIN_PAYLOAD_NU];
static uint8_t request[HEADER_BYTES + sizeof reading + FRAME_CHECKSUM_BYTES];

static void begin_reply(uint8_t kind)
{
    request[0] = kind;
    frame_begin();
    frame_append(request, HEADER_BYTES);
}

static void identify(uint32_t clock_hz)
{
    static const uint8_t protocol = PROTOCOL;
    static const uint8_t identity[] = BASIN_PAYLOAD_IDENTITY;
    begin_reply(IDENTITY);
    frame_append(&protocol, sizeof protocol);
    frame_append(&clock_hz, sizeof clock_hz);
    frame_append(identity, sizeof identity);
    frame_end();
}

static void step(void)
{
    for (size_t i = 0; i < sizeof reading; i++) {
        ((uint8_t *)reading)[i] = request[HEADER_BYTES + i];
    }

    board_timer_start();
    const uint32_t idle = board_timer_stop();
    board_timer_start();
    const int8_t status = (int8_t)BASIN_PAYLOAD_STEP(reading, input);
    const uint32_t busy = board_timer_stop();

    const uint32_t cycles = busy > idle ? busy - idle : 0u;
    begin_reply(OUTPUT);
    frame_append(&status, sizeof status);
    frame_append(&cycles, sizeof cycles);
    frame_append(input, sizeof input);
    frame_end();
}

int main(void)
{
    const uint32_t clock_hz = board_init();
    uint8_t greeted = 0;
    for (;;) {
        const size_t length = frame_receive(request, sizeof request);
        if (request[0] == HELLO && length == HEADER_BYTES) {
            identify(clock_hz);
            greeted = 1;
        } else if (request[0] == STEP && !greeted) {
            /* The host must learn of a reset: the firmware may have changed. */
            begin_reply(RESTARTED);
            frame_end();
        } else if (request[0] == STEP && length == HEADER_BYTES + sizeof reading) {
            step();
        }
    }
}
