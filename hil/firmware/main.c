#include "board.h"
#include "requests.h"

int main(void)
{
    const uint32_t clock_hz = board_init();
    for (;;) {
        answer_request(clock_hz);
    }
}
