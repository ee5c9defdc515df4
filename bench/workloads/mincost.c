/* Minimum-cost flow by successive shortest paths with potentials, over a linked network. The kind of SPEC's mcf. */
#include "workload.h"

enum { NODES = 8000, DEGREE = 6, PATHS = 8, FAR = 1 << 30 };

struct arc { struct node *head; struct arc *next, *reverse; int32_t capacity, cost; };
struct node { struct arc *first, *via; int32_t distance, potential, slot; };

static struct node nodes[NODES], *heap[NODES];
static struct arc arcs[2 * NODES * DEGREE];
static int arc_count, heap_size;

static void join(struct node *tail, struct node *head, int32_t capacity, int32_t cost) {
    struct arc *forward = &arcs[arc_count++], *backward = &arcs[arc_count++];
    *forward = (struct arc){head, tail->first, backward, capacity, cost};
    tail->first = forward;
    *backward = (struct arc){tail, head->first, forward, 0, -cost};
    head->first = backward;
}

static void sift_up(struct node *node, int slot) {
    for (; slot > 0 && heap[(slot - 1) / 2]->distance > node->distance; slot = (slot - 1) / 2) {
        heap[slot] = heap[(slot - 1) / 2];
        heap[slot]->slot = slot;
    }
    heap[slot] = node;
    node->slot = slot;
}

static struct node *pop_nearest(void) {
    struct node *nearest = heap[0], *last = heap[--heap_size];
    int slot = 0;
    for (int child; (child = 2 * slot + 1) < heap_size; slot = child) {
        if (child + 1 < heap_size && heap[child + 1]->distance < heap[child]->distance) child++;
        if (heap[child]->distance >= last->distance) break;
        heap[slot] = heap[child];
        heap[slot]->slot = slot;
    }
    heap[slot] = last;
    last->slot = slot;
    return nearest;
}

static void find_paths(struct node *source) {
    for (int i = 0; i < NODES; i++) nodes[i].distance = FAR;
    source->distance = 0;
    sift_up(source, heap_size++);
    while (heap_size > 0) {
        struct node *tail = pop_nearest();
        for (struct arc *arc = tail->first; arc; arc = arc->next) {
            if (arc->capacity == 0) continue;
            struct node *head = arc->head;
            int32_t distance = tail->distance + arc->cost + tail->potential - head->potential;
            if (distance >= head->distance) continue;
            int slot = head->distance == FAR ? heap_size++ : head->slot;
            head->distance = distance;
            head->via = arc;
            sift_up(head, slot);
        }
    }
    for (int i = 0; i < NODES; i++)
        if (nodes[i].distance < FAR) nodes[i].potential += nodes[i].distance;
}

static uint32_t augment(struct node *source, struct node *sink) {
    int32_t flow = FAR;
    uint32_t cost = 0;
    for (struct node *at = sink; at != source; at = at->via->reverse->head)
        if (at->via->capacity < flow) flow = at->via->capacity;
    for (struct node *at = sink; at != source; at = at->via->reverse->head) {
        at->via->capacity -= flow;
        at->via->reverse->capacity += flow;
        cost += (uint32_t)(flow * at->via->cost);
    }
    return cost;
}

uint32_t workload(uint32_t rounds) {
    uint32_t seed = 1, checksum = 0;
    while (rounds--) {
        memset(nodes, 0, sizeof nodes);
        arc_count = 0;
        for (int i = 0; i < NODES * DEGREE; i++) {
            uint32_t head = next_random(&seed) % NODES, terms = next_random(&seed);
            join(&nodes[i / DEGREE], &nodes[head], 1 + terms % 20, 1 + (terms >> 8) % 1000);
        }
        for (int path = 0; path < PATHS; path++) {
            find_paths(&nodes[0]);
            if (nodes[NODES - 1].distance == FAR) break;
            checksum = mix(checksum, augment(&nodes[0], &nodes[NODES - 1]));
        }
    }
    return checksum;
}
