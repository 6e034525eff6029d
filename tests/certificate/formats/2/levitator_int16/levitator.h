/* levitator: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call levitator_reset, and then levitator_update once per sample of 0.001 s. Hold each u until the next takes effect.
 *
 * The proof assumes that:
 *   - each reading in y differs from its true value by at most the sensor error below;
 *   - the delay from the instant at which y is read until its u takes effect, this call included, is 0 to 0.0005 s.
 *     Until the first accepted call's u takes effect, the input may be anything within its limits;
 *   - the actuator rounds u to the nearest multiple of its step above its low limit. This code does not round it;
 *   - the plant is within the bounds of problem.toml.
 *
 * Contract. Once a call returns a status of 0 or more, which is always LEVITATOR_LINEAR:
 *   - every later call does too;
 *   - every limit and constraint holds, between samples too;
 *   - each state converges to its residual below;
 *   - each is within its settling range from 201 samples (0.201 s) after that call on.
 * It doesn't read r, which may be null.
 * A call is rejected if a reading is beyond the bounds in levitator.c, which the proof rules out.
 * Not every fault of a sensor or of the model gives such a reading.
 * With LEVITATOR_OUTSIDE nothing is promised, and u is the setpoint's input.
 *
 *   y[0]  gap: sensor error 0.00001
 *   y[1]  speed: sensor error 0.002
 *   u[0]  current: limits [0, 3], step 0.000732421875
 *   state gap: limits [0.002, 0.012], residual [0.005823, 0.006156], settling [0.005723, 0.006256]
 *   state speed: limits [-0.25, 0.25], residual [-0.0112, 0.0112], settling [-0.0162, 0.0162]
 *
 * Until levitator_update accepts a call, each is a first call: keep calling until the plant is in range.
 * If it rejects one after that, it rejects every call until the next levitator_reset.
 *
 * Arguments and inputs are codes: real = offset + scale * code. Round each argument to the nearest code and saturate
 * it, as levitator_encode_reading does. The controller itself uses integers only, and rounds ties away from zero.
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 184 bytes.
 */
#ifndef LEVITATOR_CONTROLLER_H
#define LEVITATOR_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LEVITATOR_NX 2
#define LEVITATOR_NU 1
#define LEVITATOR_NY 2
#define LEVITATOR_NR 0

typedef enum { LEVITATOR_OUTSIDE = -1, LEVITATOR_LINEAR = 0, LEVITATOR_TABLE = 1, LEVITATOR_REACHED = 2 } levitator_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t mode;
} levitator_memory;

void levitator_reset(levitator_memory *memory);
levitator_status levitator_update(levitator_memory *memory, const int16_t y[LEVITATOR_NY], const int16_t *r, int16_t u[LEVITATOR_NU]);

/* Conversions, whose rounding the proof includes. Define LEVITATOR_INTEGER_ONLY to leave them out. */
#ifndef LEVITATOR_INTEGER_ONLY

/* A value out of range, or not a number, gives a code that is rejected as a reading. */
static inline int16_t levitator_nearest_code(float code)
{
    if ((code > -32767.0f) && (code < 32767.0f)) {
        const float half = (code < 0.0f) ? -0.5f : 0.5f;
        const float further = code + half;
        return (int16_t)further;
    }
    return (int16_t)((code < 0.0f) ? -32767 : 32767);
}

static inline int16_t levitator_encode(float real, float offset, float scale)
{
    return levitator_nearest_code((real - offset) / scale);
}

/* Multiplies by 1 / scale, since a small chip divides slowly. */
static inline void levitator_encode_reading(const float real[LEVITATOR_NY], int16_t y[LEVITATOR_NY])
{
    y[0] = levitator_nearest_code((real[0] - 0.00600000005f) * 5449510.0f); /* scale 1.83502735e-07f */
    y[1] = levitator_nearest_code((real[1] - 0.0f) * 129950.016f); /* scale 7.6952665e-06f */
}

static inline void levitator_encode_state(const float real[LEVITATOR_NX], int16_t x[LEVITATOR_NX])
{
    levitator_encode_reading(real, x);
}

/* There are no references, so this touches neither array. */
static inline const int16_t *levitator_encode_reference(const float *real, int16_t *r)
{
    (void)real;
    return r;
}

static inline void levitator_decode_input(const int16_t u[LEVITATOR_NU], float real[LEVITATOR_NU])
{
    real[0] = 0.857627332f + (6.53820243e-05f * (float)u[0]);
}

#endif

#ifdef __cplusplus
}
#endif

#endif
