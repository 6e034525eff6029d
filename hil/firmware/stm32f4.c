/* Clock and UART of an STM32F4. The board's wiring.h says which, and how fast. */
#include "board.h"
#include "cortex_m.h"
#include "wiring.h"

#define RCC_CR REGISTER(0x40023800)
#define RCC_PLLCFGR REGISTER(0x40023804)
#define RCC_CFGR REGISTER(0x40023808)
#define RCC_AHB1ENR REGISTER(0x40023830)
#define CR_HSEON (1u << 16)
#define CR_HSERDY (1u << 17)
#define CR_PLLON (1u << 24)
#define CR_PLLRDY (1u << 25)
#define PLLCFGR_FIELDS 0x0F437FFFu
#define PLLCFGR_FROM_CRYSTAL (1u << 22)
#define CFGR_USE_PLL 2u
#define CFGR_USING_PLL (2u << 2)

#define FLASH_ACR REGISTER(0x40023C00)
#define ACR_CACHES (3u << 9)

#define GPIO_MODER REGISTER(0x40020000 + 0x400 * GPIO_PORT)
#define GPIO_PUPDR REGISTER(0x4002000C + 0x400 * GPIO_PORT)
#define GPIO_AFR(pin) REGISTER(0x40020020 + 0x400 * GPIO_PORT + 4 * ((pin) / 8u))
#define MODE_ALTERNATE 2u
#define PULL_UP 1u

#define USART_SR REGISTER(USART_BASE)
#define USART_DR REGISTER(USART_BASE + 0x04)
#define USART_BRR REGISTER(USART_BASE + 0x08)
#define USART_CR1 REGISTER(USART_BASE + 0x0C)
#define SR_RXNE (1u << 5)
#define SR_TXE (1u << 7)
#define CR1_ENABLE_BOTH_WAYS ((1u << 13) | (1u << 3) | (1u << 2))
#define CR1_RXNEIE (1u << 5)

#define DBGMCU_CR REGISTER(0xE0042004)
#define DEBUG_IN_SLEEP 1u

#define INTERNAL_HZ 16000000u
#define VCO_MHZ 336u /* from 1 MHz. A seventh of it is the 48 MHz of the PLL's second output */
#define CLOCK_POLLS 100000u /* some 50 ms; a crystal needs about 2 */

static int becomes_ready(uint32_t flag)
{
    for (uint32_t poll = 0; poll < CLOCK_POLLS; poll++) {
        if (RCC_CR & flag) {
            return 1;
        }
    }
    return 0;
}

/* Stays on the internal oscillator where the crystal or the PLL doesn't start, as in QEMU. */
static uint32_t start_clock(void)
{
    uint32_t source = INTERNAL_HZ / 1000000u;
    RCC_CFGR = CFGR_BUS_DIVIDERS;
    if (CRYSTAL_MHZ) {
        RCC_CR |= CR_HSEON;
        if (!becomes_ready(CR_HSERDY)) {
            return INTERNAL_HZ;
        }
        source = PLLCFGR_FROM_CRYSTAL | CRYSTAL_MHZ;
    }
    const uint32_t outputs = ((VCO_MHZ / CORE_MHZ / 2u - 1u) << 16) | (7u << 24);
    RCC_PLLCFGR = (RCC_PLLCFGR & ~PLLCFGR_FIELDS) | source | (VCO_MHZ << 6) | outputs;
    RCC_CR |= CR_PLLON;
    if (!becomes_ready(CR_PLLRDY)) {
        return INTERNAL_HZ;
    }
    FLASH_ACR = FLASH_WAIT_STATES | ACR_CACHES;
    (void)FLASH_ACR; /* the wait states must be in force before the clock rises */
    RCC_CFGR |= CFGR_USE_PLL;
    while (!(RCC_CFGR & CFGR_USING_PLL)) {
    }
    return CORE_MHZ * 1000000u;
}

static void give_to_usart(uint32_t pin)
{
    GPIO_AFR(pin) |= USART_FUNCTION << 4u * (pin % 8u);
    GPIO_MODER |= MODE_ALTERNATE << 2u * pin;
}

uint32_t board_init(void)
{
    const uint32_t clock_hz = start_clock();

    RCC_AHB1ENR |= 1u << GPIO_PORT;
    USART_CLOCK_ENABLE |= USART_CLOCK_BIT;
    (void)USART_CLOCK_ENABLE; /* a peripheral ignores writes just after its clock is enabled */
    GPIO_PUPDR |= PULL_UP << 2u * RX_PIN;
    give_to_usart(TX_PIN);
    give_to_usart(RX_PIN);
    USART_BRR = (clock_hz / USART_BUS_DIVIDER + BASIN_BAUD / 2u) / BASIN_BAUD;
    USART_CR1 = CR1_ENABLE_BOTH_WAYS | CR1_RXNEIE;
    DBGMCU_CR |= DEBUG_IN_SLEEP; /* so that a probe can attach while board_read waits */

    systick_init();
    return clock_hz;
}

uint8_t board_read(void)
{
    while (!(USART_SR & SR_RXNE)) {
        sleep_until_interrupt(USART_INTERRUPT);
    }
    return (uint8_t)USART_DR; /* after SR, this also clears an overrun */
}

void board_write(uint8_t byte)
{
    while (!(USART_SR & SR_TXE)) {
    }
    USART_DR = byte;
}
