/* Nucleo-64 with an STM32F401RE, F411RE or F446RE, for stm32f4.c. USART2 reaches the host through the ST-Link. */
#define CRYSTAL_MHZ 0u /* none: the internal oscillator is the one source that every revision of the board has */
#define CORE_MHZ 84u   /* the most that all three chips allow */
#define FLASH_WAIT_STATES 2u
#define CFGR_BUS_DIVIDERS (4u << 10) /* APB1 at half of the core's clock */

#define GPIO_PORT 0u /* A */
#define TX_PIN 2u
#define RX_PIN 3u

#define USART_BASE 0x40004400 /* USART2 */
#define USART_FUNCTION 7u
#define USART_INTERRUPT 38u
#define USART_CLOCK_ENABLE REGISTER(0x40023840) /* RCC_APB1ENR */
#define USART_CLOCK_BIT (1u << 17)
#define USART_BUS_DIVIDER 2u
