#ifndef BASIN_FIRMWARE_CORTEX_M_H
#define BASIN_FIRMWARE_CORTEX_M_H

/* Sleeps until this interrupt is pending, and runs no handler. It may return early. */
void sleep_until_interrupt(unsigned number);

#endif
