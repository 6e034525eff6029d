/* What a board provides to the test firmware. */
#ifndef BASIN_FIRMWARE_BOARD_H
#define BASIN_FIRMWARE_BOARD_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

/* Sets up clocks, pins, the timer, and the UART as 8N1 at BASIN_BAUD. Returns the core's clock in hertz. */
uint32_t board_init(void);

/* Both wait for the UART. Polling will do; sleeping in board_read spares the host of an emulator a core. */
uint8_t board_read(void);
void board_write(uint8_t byte);

/* The core's clock cycles from one call to the other. */
void board_timer_start(void);
uint32_t board_timer_stop(void);

#endif
