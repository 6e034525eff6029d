#ifndef BASIN_FIRMWARE_REQUESTS_H
#define BASIN_FIRMWARE_REQUESTS_H

#include <stdint.h>

/* Reads up to the end of a frame, and answers it if it is a request. The rate is that of the board's timer. */
void answer_request(uint32_t timer_hz);

#endif
