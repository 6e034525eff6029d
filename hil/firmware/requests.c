/* Answers each request of the host with the controller's output and the cycles that it took.
 * hil/link/session.py is the other end. The controller's memory travels with each request, so nothing is kept here. */
#include "requests.h"

#include "board.h"
#include "frames.h"
#include "payload.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Numbers cross the link as they lie in memory, so the chip must be little-endian."
#endif

#define PROTOCOL 2u
#define HELLO 0x01u
#define STEP 0x02u
#define UPDATE 0x03u
#define RESET 0x04u
#define SPIN 0x05u
#define IDENTITY 0x81u
#define OUTPUT 0x82u
#define RESTARTED 0x83u
#define HEADER_BYTES 3u /* the kind, and the sequence number */

/* The readings and then the references. With integers they come as floats too, for the conversions to work on. */
#define ARGUMENTS (BASIN_PAYLOAD_NY + BASIN_PAYLOAD_NR)
#define REAL_BYTES (BASIN_PAYLOAD_CONVERTS * ARGUMENTS * sizeof(float))
#define CALL_BYTES (sizeof arguments + REAL_BYTES)

static basin_payload_number arguments[ARGUMENTS];
static basin_payload_number input[BASIN_PAYLOAD_NU];
#if BASIN_PAYLOAD_HAS_UPDATE
static basin_payload_memory memory;
#define MEMORY_BYTES sizeof memory
#else
#define MEMORY_BYTES 0u
#endif
static uint8_t request[HEADER_BYTES + CALL_BYTES + MEMORY_BYTES + FRAME_CHECKSUM_BYTES];

/* The ticks of a statement, less those of the timer itself. A coarse timer's own stay in, since they are rounded up.
 * The barriers hold the statement in place where the whole program is optimised at once, as a sketch is. */
#define TIME(cycles, statement)                                                 \
    do {                                                                        \
        board_timer_start();                                                    \
        const uint32_t idle = board_timer_stop() * !BASIN_PAYLOAD_COARSE_TIMER; \
        board_timer_start();                                                    \
        __asm__ volatile("" ::: "memory");                                      \
        statement;                                                              \
        __asm__ volatile("" ::: "memory");                                      \
        const uint32_t busy = board_timer_stop();                               \
        cycles = busy > idle ? busy - idle : 0u;                                \
    } while (0)

static void unpack(void *target, size_t offset, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ((uint8_t *)target)[i] = request[HEADER_BYTES + offset + i];
    }
}

static void begin_reply(uint8_t kind)
{
    request[0] = kind;
    frame_begin();
    frame_append(request, HEADER_BYTES);
}

static void begin_output(int8_t status, uint32_t cycles, uint32_t converting)
{
    begin_reply(OUTPUT);
    frame_append(&status, sizeof status);
    frame_append(&cycles, sizeof cycles);
    frame_append(&converting, sizeof converting);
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

/* Times what an application does round a call: floats to codes before it, and codes to floats after it. */
static uint32_t time_conversions(void)
{
    uint32_t cycles = 0;
#if BASIN_PAYLOAD_CONVERTS
    static float reals[ARGUMENTS], real_input[BASIN_PAYLOAD_NU];
    unpack(reals, sizeof arguments, sizeof reals);
    TIME(cycles, {
        /* The two barriers keep the compiler from moving the work out, or dropping it. */
        __asm__ volatile("" : : "r"(reals) : "memory");
        basin_payload_convert(reals, arguments, input, real_input);
        __asm__ volatile("" : : "r"(arguments), "r"(real_input) : "memory");
    });
#endif
    return cycles;
}

#if BASIN_PAYLOAD_HAS_STEP
static void step(void)
{
    int8_t status;
    uint32_t cycles;
    unpack(arguments, 0, sizeof arguments);
    TIME(cycles, status = (int8_t)BASIN_PAYLOAD_STEP(arguments, input));
    begin_output(status, cycles, time_conversions());
    frame_append(input, sizeof input);
    frame_end();
}
#endif

#if BASIN_PAYLOAD_HAS_UPDATE
static void update(void)
{
    int8_t status;
    uint32_t cycles;
    unpack(arguments, 0, sizeof arguments);
    unpack(&memory, CALL_BYTES, sizeof memory);
    TIME(cycles, status = (int8_t)BASIN_PAYLOAD_UPDATE(&memory, arguments, arguments + BASIN_PAYLOAD_NY, input));
    begin_output(status, cycles, time_conversions());
    frame_append(input, sizeof input);
    frame_append(&memory, sizeof memory);
    frame_end();
}

static void reset_memory(void)
{
    unpack(&memory, 0, sizeof memory);
    BASIN_PAYLOAD_RESET(&memory);
    begin_output(0, 0, 0);
    frame_append(&memory, sizeof memory);
    frame_end();
}
#endif

/* Each addition needs the one before it, so no chip does a turn of 32 in fewer cycles than that. */
#define ADD_ONCE value += value; __asm__ volatile("" : "+r"(value));
#define TWICE(statements) statements statements

static __attribute__((noinline)) void add_in_turns(uint8_t turns)
{
    for (uint_fast8_t value = 1; turns > 0u; turns--) {
        TWICE(TWICE(TWICE(TWICE(TWICE(ADD_ONCE)))))
    }
}

static void spin(void)
{
    uint32_t cycles;
    TIME(cycles, add_in_turns(request[HEADER_BYTES]));
    begin_output(0, cycles, 0);
    frame_end();
}

void answer_request(uint32_t timer_hz)
{
    static uint8_t greeted;
    const size_t received = frame_receive(request, sizeof request);
    if (received < HEADER_BYTES) {
        return;
    }
    const size_t length = received - HEADER_BYTES;
    const uint8_t kind = request[0];
    if (kind == HELLO && length == 0u) {
        identify(timer_hz);
        greeted = 1;
    } else if (kind >= STEP && kind <= SPIN && !greeted) {
        /* The host must learn of a reset: the firmware may have changed. */
        begin_reply(RESTARTED);
        frame_end();
    } else if (kind == SPIN && length == 1u) {
        spin();
#if BASIN_PAYLOAD_HAS_STEP
    } else if (kind == STEP && length == CALL_BYTES) {
        step();
#endif
#if BASIN_PAYLOAD_HAS_UPDATE
    } else if (kind == UPDATE && length == CALL_BYTES + MEMORY_BYTES) {
        update();
    } else if (kind == RESET && length == MEMORY_BYTES) {
        reset_memory();
#endif
    }
}
