/* chain: a controller generated and proved by Basin. Do not edit: `synth verify` checks these bytes.
 *
 * Call chain_step once per sample, and hold u until the next call.
 *
 * Contract. If it returns a status of 0 or more, then for every plant within the bounds of problem.toml:
 *   - every later reading is accepted too, and every limit and constraint holds;
 *   - the status is CHAIN_LINEAR after at most 5 steps, and stays so;
 *   - the state converges to the residual box below.
 * With CHAIN_OUTSIDE nothing is promised, and u is the linear law clamped to its limits.
 *
 *   x[0]  <theta>: limits [-1, 1], sensor error 0, residual [-0.000444, 0.000444]
 *   x[1]  speed: limits [-1, 1], sensor error 0, residual [-0.000464, 0.000464]
 *   x[2]  push: limits [-1, 1], sensor error 0, residual [-0.00027, 0.00027]
 *   u[0]  u: limits [-2, 2]
 *   u[1]  v: limits [-1, 1]
 *
 * x and u are codes: real = offset + scale * code. Round each reading to the nearest code and saturate it,
 * as chain_encode_state does. The step itself uses integers only.
 * The step is reentrant, keeps no state and calls no library. Constant data: 732 bytes.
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

chain_status chain_step(const int16_t x[CHAIN_NX], int16_t u[CHAIN_NU]);

/* Conversions, whose rounding the proof includes. Define CHAIN_INTEGER_ONLY to leave them out. */
#ifndef CHAIN_INTEGER_ONLY

/* A value out of range, or not a number, gives a code that the step rejects. */
static inline int16_t chain_encode(float real, float offset, float scale)
{
    const float code = (real - offset) / scale;
    if (code > -32767.0f && code < 32767.0f) {
        return (int16_t)(code < 0.0f ? code - 0.5f : code + 0.5f);
    }
    return (int16_t)(code < 0.0f ? -32767 : 32767);
}

static inline void chain_encode_state(const float real[CHAIN_NX], int16_t x[CHAIN_NX])
{
    x[0] = chain_encode(real[0], 0.0f, 3.05194444e-05f);
    x[1] = chain_encode(real[1], 0.0f, 3.05194444e-05f);
    x[2] = chain_encode(real[2], 0.0f, 3.05194444e-05f);
}

static inline void chain_decode_input(const int16_t u[CHAIN_NU], float real[CHAIN_NU])
{
    real[0] = 0.0f + 6.10370262e-05f * (float)u[0];
    real[1] = 0.0f + 3.05185131e-05f * (float)u[1];
}

#endif

#ifdef __cplusplus
}
#endif

#endif
