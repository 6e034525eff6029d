/* tank: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call tank_step once per sample of 0.5 s, and hold u until the next call.
 * The proof assumes no delay: u acts from the instant at which x is read. Each reading in x may differ from its
 * state by at most the sensor error below. It is the reading that is accepted or rejected, not the state.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too;
 *   - every limit and constraint holds at each sample;
 *   - the status is TANK_LINEAR after at most 0 steps, and stays so;
 *   - each state is within its settling range from 8 samples (4 s) after that call on;
 *   - the state converges to the residual box below.
 * With TANK_OUTSIDE nothing is promised, and u is the linear law clamped to its limits,
 * or the setpoint's input if a reading is not finite.
 *
 *   x[0]  x: limits [-2, 2], sensor error 0.01, residual [-0.0144, 0.0144], settling [-0.055, 0.055]
 *   u[0]  u: limits [-1, 1]
 *
 * tank_update is another controller, with a contract of its own. Keep to one of the two.
 * Call tank_reset, and then tank_update once per sample of 0.5 s. Hold each u until the next takes effect.
 *
 * The proof assumes that:
 *   - each reading in y differs from its true value by at most the sensor error below;
 *   - there is no delay: u acts from the instant at which y is read;
 *   - at the first call after a reset, the state is within its start below. That call is then accepted. The code
 *     can't check this assumption: it may also accept a call from elsewhere, and then promises nothing;
 *   - the plant is within the bounds of problem.toml.
 *
 * Contract. Once a call returns a status of 0 or more, which is always TANK_LINEAR:
 *   - every later call does too;
 *   - every limit and constraint holds at each sample;
 *   - each state converges to its residual below;
 *   - each is within its settling range from 22 samples (11 s) after that call on.
 * It doesn't read r, which may be null.
 * A call is rejected if a reading is not finite, or is beyond the bounds in tank.c, which the proof rules out.
 * Not every fault of a sensor or of the model gives such a reading.
 * With TANK_OUTSIDE nothing is promised, and u is the setpoint's input.
 *
 *   y[0]  x: sensor error 0.01
 *   u[0]  u: limits [-1, 1]
 *   state x: limits [-2, 2], start [-1, 1.5], residual [-0.0344, 0.0344], settling [-0.075, 0.075]
 *
 * Once tank_update rejects a call, it rejects every call until the next tank_reset.
 *
 * Arguments and inputs are in the problem's own units. The proof needs IEEE 754 floats, rounded to nearest. It allows
 * fused multiply-add, wider intermediates and flushing to zero, but not -ffast-math.
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 68 bytes.
 */
#ifndef TANK_CONTROLLER_H
#define TANK_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TANK_NX 1
#define TANK_NU 1
#define TANK_NY 1
#define TANK_NR 0

typedef enum { TANK_OUTSIDE = -1, TANK_LINEAR = 0, TANK_TABLE = 1, TANK_REACHED = 2 } tank_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t mode;
} tank_memory;

void tank_reset(tank_memory *memory);
tank_status tank_update(tank_memory *memory, const float y[TANK_NY], const float *r, float u[TANK_NU]);
tank_status tank_step(const float x[TANK_NX], float u[TANK_NU]);

#ifdef __cplusplus
}
#endif

#endif
