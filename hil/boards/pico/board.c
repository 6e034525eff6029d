/* Raspberry Pi Pico. Connect a 3.3 V serial adapter to GP0 (the board's TX) and GP1 (its RX). */
#include "board.h"
#include "cortex_m.h"

#define RESETS REGISTER(0x4000C000)
#define RESETS_DONE REGISTER(0x4000C008)
#define RESET_IO (1u << 5)
#define RESET_PADS (1u << 8)
#define RESET_PLL (1u << 12)
#define RESET_UART (1u << 22)

#define XOSC_CTRL REGISTER(0x40024000)
#define XOSC_STATUS REGISTER(0x40024004)
#define XOSC_STARTUP REGISTER(0x4002400C)
#define XOSC_ENABLED_BELOW_15_MHZ ((0xFABu << 12) | 0xAA0u)
#define XOSC_STABLE (1u << 31)
#define XOSC_WAIT 3000u /* in 256 of its periods: 64 ms, since the crystals of some boards are slow to start */

#define PLL_CS REGISTER(0x40028000)
#define PLL_PWR REGISTER(0x40028004)
#define PLL_FBDIV REGISTER(0x40028008)
#define PLL_PRIM REGISTER(0x4002800C)
#define PLL_LOCKED (1u << 31)
#define PWR_OSCILLATOR_OFF ((1u << 5) | 1u)
#define PWR_OUTPUT_OFF (1u << 3)

#define CLK_REF_CTRL REGISTER(0x40008030)
#define CLK_REF_SELECTED REGISTER(0x40008038)
#define CLK_SYS_CTRL REGISTER(0x4000803C)
#define CLK_SYS_DIV REGISTER(0x40008040)
#define CLK_SYS_SELECTED REGISTER(0x40008044)
#define CLK_PERI_CTRL REGISTER(0x40008048)
#define REF_FROM_CRYSTAL 2u
#define SYS_FROM_REF 0u
#define SYS_FROM_PLL 1u
#define UNDIVIDED (1u << 8)
#define PERI_FROM_SYS (1u << 11)

#define GPIO_CTRL(pin) REGISTER(0x40014004 + 8 * (pin))
#define PAD(pin) REGISTER(0x4001C004 + 4 * (pin))
#define FUNCTION_UART 2u
#define PAD_PULL_UP (1u << 3)
#define PAD_PULL_DOWN (1u << 2)
#define TX_PIN 0u
#define RX_PIN 1u

#define UART_DR REGISTER(0x40034000)
#define UART_FR REGISTER(0x40034018)
#define UART_IBRD REGISTER(0x40034024)
#define UART_FBRD REGISTER(0x40034028)
#define UART_LCR_H REGISTER(0x4003402C)
#define UART_CR REGISTER(0x40034030)
#define FR_NOTHING_RECEIVED (1u << 4)
#define FR_NO_ROOM_TO_SEND (1u << 5)
#define LCR_8_BITS_WITH_FIFOS ((3u << 5) | (1u << 4))
#define CR_ENABLE_BOTH_WAYS ((1u << 9) | (1u << 8) | 1u)

#define CLOCK_HZ 125000000u
#define FLASH_START 0x10000000u

extern uint8_t data_image[]; /* where the code and the constants end */

static void restart_blocks(uint32_t blocks)
{
    RESETS |= blocks;
    RESETS &= ~blocks;
    while ((RESETS_DONE & blocks) != blocks) {
    }
}

static void start_clock(void)
{
    /* A debugger's reset leaves the clocks as they were, so the core must leave the PLL before that stops. */
    CLK_SYS_CTRL &= ~SYS_FROM_PLL;
    while (CLK_SYS_SELECTED != 1u << SYS_FROM_REF) {
    }
    XOSC_STARTUP = XOSC_WAIT;
    XOSC_CTRL = XOSC_ENABLED_BELOW_15_MHZ;
    while (!(XOSC_STATUS & XOSC_STABLE)) {
    }
    CLK_REF_CTRL = REF_FROM_CRYSTAL;
    while (CLK_REF_SELECTED != 1u << REF_FROM_CRYSTAL) {
    }

    /* 12 MHz * 125 / 6 / 2 */
    restart_blocks(RESET_PLL);
    PLL_FBDIV = 125u;
    PLL_PWR &= ~PWR_OSCILLATOR_OFF;
    while (!(PLL_CS & PLL_LOCKED)) {
    }
    PLL_PRIM = (6u << 16) | (2u << 12);
    PLL_PWR &= ~PWR_OUTPUT_OFF;

    CLK_SYS_DIV = UNDIVIDED;
    CLK_SYS_CTRL = SYS_FROM_REF; /* names the PLL as the other source, which may change only while it is not in use */
    CLK_SYS_CTRL = SYS_FROM_PLL;
    while (CLK_SYS_SELECTED != 1u << SYS_FROM_PLL) {
    }
    CLK_PERI_CTRL = PERI_FROM_SYS;
}

/* A miss of the flash's 16 KB cache takes hundreds of cycles, and would hide the controller's own time. */
static void fill_cache(void)
{
    for (uintptr_t address = FLASH_START; address < (uintptr_t)data_image; address += 4u) {
        (void)REGISTER(address);
    }
}

uint32_t board_init(void)
{
    start_clock();

    restart_blocks(RESET_IO | RESET_PADS | RESET_UART);
    const uint32_t divisor = (4u * CLOCK_HZ + BASIN_BAUD / 2u) / BASIN_BAUD; /* of a 16th of the clock, in 64ths */
    UART_IBRD = divisor / 64u;
    UART_FBRD = divisor % 64u;
    UART_LCR_H = LCR_8_BITS_WITH_FIFOS; /* also puts the divisor in force */
    UART_CR = CR_ENABLE_BOTH_WAYS;
    PAD(RX_PIN) = (PAD(RX_PIN) & ~PAD_PULL_DOWN) | PAD_PULL_UP;
    GPIO_CTRL(TX_PIN) = FUNCTION_UART;
    GPIO_CTRL(RX_PIN) = FUNCTION_UART;

    systick_init();
    fill_cache();
    return CLOCK_HZ;
}

uint8_t board_read(void)
{
    while (UART_FR & FR_NOTHING_RECEIVED) {
    }
    return (uint8_t)UART_DR;
}

void board_write(uint8_t byte)
{
    while (UART_FR & FR_NO_ROOM_TO_SEND) {
    }
    UART_DR = byte;
}
