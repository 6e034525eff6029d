/* chain: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call chain_step once per sample, and hold u until the next call.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too, and every limit and constraint holds;
 *   - the status is CHAIN_LINEAR after at most 7 steps, and stays so;
 *   - the state converges to the residual box below.
 * With CHAIN_OUTSIDE nothing is promised, and u is the linear law clamped to its limits,
 * or the setpoint's input if a reading is not finite.
 *
 *   x[0]  <theta>: limits [-1, 1], sensor error 0, residual [-1.24e-30, 1.24e-30]
 *   x[1]  speed: limits [-1, 1], sensor error 0, residual [-1.26e-30, 1.26e-30]
 *   x[2]  push: limits [-1, 1], sensor error 0, residual [-4.1e-31, 4.1e-31]
 *   u[0]  u: limits [-2, 2]
 *   u[1]  v: limits [-1, 1]
 *
 * x and u are in the problem's own units. The proof needs IEEE 754 floats, rounded to nearest. It allows
 * fused multiply-add, wider intermediates and flushing to zero, but not -ffast-math.
 * The step is reentrant, keeps no state and calls no library. Constant data: 3336 bytes.
 */
#ifndef CHAIN_CONTROLLER_H
#define CHAIN_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CHAIN_NX 3
#define CHAIN_NU 2

typedef enum { CHAIN_OUTSIDE = -1, CHAIN_LINEAR = 0, CHAIN_TABLE = 1 } chain_status;

chain_status chain_step(const float x[CHAIN_NX], float u[CHAIN_NU]);

#ifdef __cplusplus
}
#endif

#endif
