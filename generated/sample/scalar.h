/* scalar: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call scalar_step once per sample, and hold u until the next call.
 * The proof assumes no delay: u acts from the instant at which x is read. Each reading in x may differ from its
 * state by at most the sensor error below. It is the reading that is accepted or rejected, not the state.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too;
 *   - every limit and constraint holds at each sample;
 *   - the status is SCALAR_LINEAR after at most 16 steps, and stays so;
 *   - the state converges to the residual box below.
 * With SCALAR_OUTSIDE nothing is promised, and u is the linear law clamped to its limits,
 * or the setpoint's input if a reading is not finite.
 *
 *   x[0]  x: limits [-2, 2], sensor error 0, residual [-1.46e-14, 1.46e-14]
 *   u[0]  u: limits [-2, 2]
 *
 * scalar_update passes y to scalar_step as x, and has the same contract. It doesn't read r.
 * Until scalar_update accepts a call, each is a first call: keep calling until the plant is in range.
 * If it rejects one after that, it rejects every call until the next scalar_reset.
 *
 * Arguments and inputs are in the problem's own units. The proof needs IEEE 754 floats, rounded to nearest. It allows
 * fused multiply-add, wider intermediates and flushing to zero, but not -ffast-math.
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 634 bytes.
 */
#ifndef SCALAR_CONTROLLER_H
#define SCALAR_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SCALAR_NX 1
#define SCALAR_NU 1
#define SCALAR_NY 1
#define SCALAR_NR 0

typedef enum { SCALAR_OUTSIDE = -1, SCALAR_LINEAR = 0, SCALAR_TABLE = 1, SCALAR_REACHED = 2 } scalar_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t mode;
} scalar_memory;

void scalar_reset(scalar_memory *memory);
scalar_status scalar_update(scalar_memory *memory, const float y[SCALAR_NY], const float *r, float u[SCALAR_NU]);
scalar_status scalar_step(const float x[SCALAR_NX], float u[SCALAR_NU]);

#ifdef __cplusplus
}
#endif

#endif
