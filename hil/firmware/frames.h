/* Frames on the serial line. hil/link/frames.py is the other end, and describes the format. */
#ifndef BASIN_FIRMWARE_FRAMES_H
#define BASIN_FIRMWARE_FRAMES_H

#include <stddef.h>
#include <stdint.h>

#define FRAME_CHECKSUM_BYTES 4u

/* Reads to the end of a frame. Returns its length without the checksum, or 0 if it is damaged or doesn't fit. */
size_t frame_receive(uint8_t *frame, size_t capacity);

void frame_begin(void);
void frame_append(const void *data, size_t length);
void frame_end(void);

#endif
