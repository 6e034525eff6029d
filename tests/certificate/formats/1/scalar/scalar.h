/* scalar: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call scalar_step once per sample, and hold u until the next call.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too, and every limit and constraint holds;
 *   - the status is SCALAR_LINEAR after at most 16 steps, and stays so;
 *   - the state converges to the residual box below.
 * With SCALAR_OUTSIDE nothing is promised, and u is the linear law clamped to its limits,
 * or the setpoint's input if a reading is not finite.
 *
 *   x[0]  x: limits [-2, 2], sensor error 0, residual [-1.46e-14, 1.46e-14]
 *   u[0]  u: limits [-2, 2]
 *
 * x and u are in the problem's own units. The proof needs IEEE 754 floats, rounded to nearest. It allows
 * fused multiply-add, wider intermediates and flushing to zero, but not -ffast-math.
 * The step is reentrant, keeps no state and calls no library. Constant data: 634 bytes.
 */
#ifndef SCALAR_CONTROLLER_H
#define SCALAR_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SCALAR_NX 1
#define SCALAR_NU 1

typedef enum { SCALAR_OUTSIDE = -1, SCALAR_LINEAR = 0, SCALAR_TABLE = 1 } scalar_status;

scalar_status scalar_step(const float x[SCALAR_NX], float u[SCALAR_NU]);

#ifdef __cplusplus
}
#endif

#endif
