/* relay: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call relay_reset, and then relay_update once per sample of 1 s. Hold each u until the next takes effect.
 *
 * The proof assumes that:
 *   - each reading in y differs from its state by at most the sensor error below;
 *   - there is no delay: u acts from the instant at which y is read;
 *   - the plant is within the bounds of problem.toml.
 *
 * Contract. Once a call returns RELAY_TABLE:
 *   - every later call does too;
 *   - every limit and constraint holds for ever, between samples too;
 *   - each state is within its residual below from 37 samples (37 s) after that call on.
 * A first call needs a reading that only proved states can give. Later calls accept all that the proof allows.
 * It doesn't read r, which may be null. With any status but RELAY_TABLE, nothing is promised of u.
 *
 *   y[0]  T: limits [0, 40], sensor error 0.4, residual [19.15, 20.95]
 *   u[0]  heat: one of 0, 0.3
 *
 * Until relay_update accepts a call, each is a first call: keep calling until the plant is in range.
 * If it rejects one after that, it rejects every call until the next relay_reset.
 *
 * Arguments and inputs are in the problem's own units. The proof needs IEEE 754 floats, rounded to nearest. It allows
 * fused multiply-add, wider intermediates and flushing to zero, but not -ffast-math.
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 61 bytes.
 */
#ifndef RELAY_CONTROLLER_H
#define RELAY_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define RELAY_NX 1
#define RELAY_NU 1
#define RELAY_NY 1
#define RELAY_NR 0

typedef enum { RELAY_OUTSIDE = -1, RELAY_LINEAR = 0, RELAY_TABLE = 1, RELAY_REACHED = 2 } relay_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t mode;
} relay_memory;

void relay_reset(relay_memory *memory);
relay_status relay_update(relay_memory *memory, const float y[RELAY_NY], const float *r, float u[RELAY_NU]);

#ifdef __cplusplus
}
#endif

#endif
