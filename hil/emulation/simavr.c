/* Usage: simavr CHIP HERTZ CODE.bin ADDRESS PORT
 *
 * An AVR that boots at ADDRESS, with its UART on a TCP port of 127.0.0.1. It starts from an external reset,
 * so a bootloader waits for its flasher. After each connection it is powered up anew, and runs the firmware. */
#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

#define SLICE_CYCLES 2000
#define EAGER_SLICES 8 /* of silence, before each further one yields to other programs */

static avr_t *chip;
static avr_irq_t *uart;
static int receiver_full;
static uint8_t output[SLICE_CYCLES];
static size_t output_length;
static avr_cycle_count_t last_traffic;

static void fail(const char *what)
{
    perror(what);
    exit(1);
}

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused)
{
    (void)unused;
    if (irq != uart + UART_IRQ_OUTPUT) {
        receiver_full = irq == uart + UART_IRQ_OUT_XOFF && value;
    } else if (output_length < sizeof output) {
        output[output_length++] = (uint8_t)value;
        last_traffic = chip->cycle;
    }
}

static void run(avr_cycle_count_t cycles)
{
    for (const avr_cycle_count_t end = chip->cycle + cycles; chip->cycle < end;) {
        const int state = avr_run(chip);
        if (state == cpu_Done || state == cpu_Crashed) {
            fputs("the firmware crashed\n", stderr);
            exit(1);
        }
    }
}

/* Time stands still after this much silence, so that a slow host never trips a bootloader's watchdog. */
static avr_cycle_count_t patience(void)
{
    return chip->frequency / 2;
}

static void restart(avr_regbit_t cause)
{
    uint32_t no_sleep_or_echo = 0;
    avr_reset(chip);
    avr_regbit_set(chip, cause);
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_sleep_or_echo);
    receiver_full = 0;
    output_length = 0;
    last_traffic = chip->cycle;
}

static void serve(int host)
{
    struct pollfd incoming = {host, POLLIN, 0};
    for (;;) {
        const avr_cycle_count_t silence = chip->cycle - last_traffic;
        const int eager = silence < EAGER_SLICES * SLICE_CYCLES;
        int wait_ms = eager ? 0 : silence < patience() ? 1 : -1;
        for (; !receiver_full && poll(&incoming, 1, wait_ms) > 0; wait_ms = 0) {
            uint8_t byte;
            if (read(host, &byte, 1) != 1) {
                return;
            }
            avr_raise_irq(uart + UART_IRQ_INPUT, byte);
            last_traffic = chip->cycle;
        }
        run(eager ? SLICE_CYCLES : EAGER_SLICES * SLICE_CYCLES);
        if (output_length && write(host, output, output_length) < 0) {
            return;
        }
        output_length = 0;
    }
}

static void load(const char *path, avr_flashaddr_t address)
{
    FILE *file = fopen(path, "rb");
    if (!file || address > chip->flashend || !fread(chip->flash + address, 1, chip->flashend + 1 - address, file)) {
        fail(path);
    }
    fclose(file);
    chip->reset_pc = address;
    chip->codeend = chip->flashend;
}

static int listen_on(uint16_t port)
{
    const struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    const int server = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(server, (const struct sockaddr *)&address, sizeof address) || listen(server, 4)) {
        fail("listen");
    }
    return server;
}

int main(int count, char **arguments)
{
    if (count != 6 || !(chip = avr_make_mcu_by_name(arguments[1]))) {
        return 2;
    }
    avr_init(chip);
    chip->frequency = (uint32_t)atol(arguments[2]);
    load(arguments[3], (avr_flashaddr_t)atol(arguments[4]));
    uart = avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), 0);
    for (int irq = UART_IRQ_OUTPUT; irq <= UART_IRQ_OUT_XOFF; irq++) {
        avr_irq_register_notify(uart + irq, on_uart, NULL);
    }
    signal(SIGPIPE, SIG_IGN);

    restart(chip->reset_flags.extrf);
    run(patience()); /* optiboot blinks before it listens */
    const int server = listen_on((uint16_t)atoi(arguments[5])), on = 1;
    for (;;) {
        const int host = accept(server, NULL, NULL);
        if (host < 0) {
            fail("accept");
        }
        setsockopt(host, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        const avr_cycle_count_t connected = chip->cycle;
        serve(host);
        close(host);
        if (chip->cycle != connected) {
            restart(chip->reset_flags.porf);
        }
    }
}
