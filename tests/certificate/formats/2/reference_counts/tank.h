/* tank: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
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
 *   - every limit and constraint holds at each sample, however the references move;
 *   - once the references stop changing, each state converges to its residual below, and its difference from its
 *     reference to the tracking range;
 *   - each is within its settling range from 45 samples (22.5 s) after that call on, or as long after the
 *     last change of a reference if that is later.
 * Each reference in r is clamped to its range. A null r is rejected.
 * A call is rejected if a reading is beyond the bounds in tank.c, which the proof rules out.
 * Not every fault of a sensor or of the model gives such a reading.
 * With TANK_OUTSIDE nothing is promised, and u is the setpoint's input.
 *
 *   y[0]  level: sensor error 0.01
 *   r[0]  x: range [-0.5, 0.5], tracking [-0.0357, 0.0357], settling [-0.076, 0.076]
 *   u[0]  u: limits [-1, 1]
 *   state x: limits [-2, 2], start [-1, 1.5], residual [-0.55, 0.55], settling [-0.69, 0.69]
 *
 * Once tank_update rejects a call, it rejects every call until the next tank_reset.
 *
 * Arguments and inputs are counts, and need no conversion. The code uses integers only. The proof assumes that each
 * stands for the value below, and that a reading is the count nearest to its true value plus the sensor's error.
 * A converter may saturate only where that is stated.
 *
 *   y[0]  level = -4 + count * 0.0078125, from a converter that stops at 0 and 1023
 *   r[0]  x = -0.5 + count * 0.00390625
 *   u[0]  u = -1 + count * 2/255, and the count is within [0, 255]
 *
 * The code is reentrant, keeps no state of its own and calls no library. u may overlap the readings.
 * Constant data: 236 bytes.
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
#define TANK_NR 1

typedef enum { TANK_OUTSIDE = -1, TANK_LINEAR = 0, TANK_TABLE = 1, TANK_REACHED = 2 } tank_status;

/* The caller owns it, and leaves its members alone. All zeros is the same as reset. */
typedef struct {
    int32_t values[3];
    int32_t mode;
} tank_memory;

void tank_reset(tank_memory *memory);
tank_status tank_update(tank_memory *memory, const int16_t y[TANK_NY], const int16_t *r, int16_t u[TANK_NU]);

#ifdef __cplusplus
}
#endif

#endif
