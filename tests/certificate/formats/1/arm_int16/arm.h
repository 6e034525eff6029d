/* arm: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call arm_step once per sample of 0.02 s, and hold u until the next call.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too, and every limit and constraint holds;
 *   - the status is ARM_LINEAR after at most 196572 steps, and stays so;
 *   - the state converges to the residual box below.
 * With ARM_OUTSIDE nothing is promised, and u is the linear law clamped to its limits.
 *
 *   x[0]  angle: limits [-3.5, 3.5], sensor error 0.001, residual [-0.0149, 0.0149]
 *   x[1]  speed: limits [-10, 10], sensor error 0.01, residual [-0.09, 0.09]
 *   u[0]  torque: limits [-1, 1]
 *
 * x and u are codes: real = offset + scale * code. Round each reading to the nearest code and saturate it,
 * as arm_encode_state does. The step itself uses integers only.
 * The step is reentrant, keeps no state and calls no library. Constant data: 1591 bytes.
 */
#ifndef ARM_CONTROLLER_H
#define ARM_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ARM_NX 2
#define ARM_NU 1

typedef enum { ARM_OUTSIDE = -1, ARM_LINEAR = 0, ARM_TABLE = 1 } arm_status;

arm_status arm_step(const int16_t x[ARM_NX], int16_t u[ARM_NU]);

/* Conversions, whose rounding the proof includes. Define ARM_INTEGER_ONLY to leave them out. */
#ifndef ARM_INTEGER_ONLY

/* A value out of range, or not a number, gives a code that the step rejects. */
static inline int16_t arm_encode(float real, float offset, float scale)
{
    const float code = (real - offset) / scale;
    if (code > -32767.0f && code < 32767.0f) {
        return (int16_t)(code < 0.0f ? code - 0.5f : code + 0.5f);
    }
    return (int16_t)(code < 0.0f ? -32767 : 32767);
}

static inline void arm_encode_state(const float real[ARM_NX], int16_t x[ARM_NX])
{
    x[0] = arm_encode(real[0], 0.0f, 0.00010681805f);
    x[1] = arm_encode(real[1], 0.0f, 0.000305194437f);
}

static inline void arm_decode_input(const int16_t u[ARM_NU], float real[ARM_NU])
{
    real[0] = 0.0f + 3.05185131e-05f * (float)u[0];
}

#endif

#ifdef __cplusplus
}
#endif

#endif
