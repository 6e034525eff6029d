/* rover: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call rover_reset, and then rover_update once per sample of 0.1 s. Hold each u until the next takes effect.
 * It looks the readings up in its table once in 2 calls. The calls between return the same u.
 *
 * The proof assumes that:
 *   - each reading in y differs from its state by at most the sensor error below;
 *   - the delay from the instant at which y is read until its u takes effect, this call included, is 0.02 to 0.05 s.
 *     Until the first accepted call's u takes effect, the input may be anything within its limits;
 *   - the plant is within the bounds of problem.toml.
 *
 * Contract. Once a call returns ROVER_TABLE:
 *   - every later call does too, until one returns ROVER_REACHED, within 164 samples (16.4 s);
 *   - until that call, every limit and constraint holds, between samples too.
 * With ROVER_REACHED the state was in the target below when y was read, and the promise ends: nothing keeps it
 * there. The next call is a first call again.
 * A first call needs a reading that only proved states can give. Later calls accept all that the proof allows.
 * It doesn't read r, which may be null. With any status but ROVER_TABLE, nothing is promised of u.
 *
 *   y[0]  x: limits [0, 4], sensor error 0, target [3, 3.8]
 *   y[1]  y: limits [0, 4], sensor error 0, target [0.2, 1]
 *   u[0]  east: one of -1 (code -1), 0 (code 0), 1 (code 1)
 *   u[1]  north: limits [-1, 1]
 *
 * Until rover_update accepts a call, each is a first call: keep calling until the plant is in range.
 * If it rejects one after that, it rejects every call until the next rover_reset.
 *
 * Arguments and inputs are codes: real = offset + scale * code. Round each argument to the nearest code and saturate
 * it, as rover_encode_reading does. The controller itself uses integers only, and rounds ties away from zero.
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 377 bytes.
 */
#ifndef ROVER_CONTROLLER_H
#define ROVER_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ROVER_NX 2
#define ROVER_NU 2
#define ROVER_NY 2
#define ROVER_NR 0

typedef enum { ROVER_OUTSIDE = -1, ROVER_LINEAR = 0, ROVER_TABLE = 1, ROVER_REACHED = 2 } rover_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t row;
    int32_t repeats;
    int32_t mode;
} rover_memory;

void rover_reset(rover_memory *memory);
rover_status rover_update(rover_memory *memory, const int16_t y[ROVER_NY], const int16_t *r, int16_t u[ROVER_NU]);

/* Conversions, whose rounding the proof includes. Define ROVER_INTEGER_ONLY to leave them out. */
#ifndef ROVER_INTEGER_ONLY

/* A value out of range, or not a number, gives a code that is rejected as a reading. */
static inline int16_t rover_nearest_code(float code)
{
    if ((code > -32767.0f) && (code < 32767.0f)) {
        const float half = (code < 0.0f) ? -0.5f : 0.5f;
        const float further = code + half;
        return (int16_t)further;
    }
    return (int16_t)((code < 0.0f) ? -32767 : 32767);
}

static inline int16_t rover_encode(float real, float offset, float scale)
{
    return rover_nearest_code((real - offset) / scale);
}

/* Multiplies by 1 / scale, since a small chip divides slowly. */
static inline void rover_encode_reading(const float real[ROVER_NY], int16_t y[ROVER_NY])
{
    y[0] = rover_nearest_code((real[0] - 2.0f) * 16381.4668f); /* scale 6.10445932e-05f */
    y[1] = rover_nearest_code((real[1] - 2.0f) * 16381.4668f); /* scale 6.10445932e-05f */
}

static inline void rover_encode_state(const float real[ROVER_NX], int16_t x[ROVER_NX])
{
    rover_encode_reading(real, x);
}

/* There are no references, so this touches neither array. */
static inline const int16_t *rover_encode_reference(const float *real, int16_t *r)
{
    (void)real;
    return r;
}

static inline void rover_decode_input(const int16_t u[ROVER_NU], float real[ROVER_NU])
{
    real[0] = 0.0f + (1.0f * (float)u[0]);
    real[1] = 0.0f + (3.05185131e-05f * (float)u[1]);
}

#endif

#ifdef __cplusplus
}
#endif

#endif
