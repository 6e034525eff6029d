#include "frames.h"

#include "board.h"

#define FLAG 0x7Eu
#define ESCAPE 0x7Du
#define FLIP 0x20u

#define CRC_START 0xFFFFFFFFul
#define CRC_POLYNOMIAL 0xEDB88320ul
#define CRC_RESIDUE 0xDEBB20E3ul /* of any message followed by its own CRC */

static uint32_t sent_crc;

static uint32_t crc_with(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8u; bit++) {
        crc = (crc & 1u) ? (crc >> 1) ^ CRC_POLYNOMIAL : crc >> 1;
    }
    return crc;
}

size_t frame_receive(uint8_t *frame, size_t capacity)
{
    uint32_t crc = CRC_START;
    size_t length = 0;
    uint8_t flip = 0;
    for (uint8_t byte = board_read(); byte != FLAG; byte = board_read()) {
        if (byte == ESCAPE) {
            flip = FLIP;
        } else if (length < capacity) {
            frame[length] = byte ^ flip;
            crc = crc_with(crc, frame[length++]);
            flip = 0;
        } else {
            length = capacity + 1u;
        }
    }
    const int whole = length > FRAME_CHECKSUM_BYTES && length <= capacity && crc == CRC_RESIDUE;
    return whole ? length - FRAME_CHECKSUM_BYTES : 0u;
}

void frame_begin(void)
{
    sent_crc = CRC_START;
    board_write(FLAG);
}

void frame_append(const void *data, size_t length)
{
    for (const uint8_t *next = data; length > 0u; length--) {
        uint8_t byte = *next++;
        sent_crc = crc_with(sent_crc, byte);
        if (byte == FLAG || byte == ESCAPE) {
            board_write(ESCAPE);
            byte ^= FLIP;
        }
        board_write(byte);
    }
}

void frame_end(void)
{
    const uint32_t checksum = ~sent_crc;
    frame_append(&checksum, sizeof checksum);
    board_write(FLAG);
}
