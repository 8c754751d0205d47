// The CUDA kernels. Each mirrors its namesake in loops.py, with one thread for a point or a ray, and one
// row of blocks for each image of the batch. They use no headers, so NVRTC alone compiles them.

// Linear interpolation in `count` samples that lie `stride` apart and are surrounded by zeros.
__device__ inline float sample(const float* line, long long stride, int count, float place) {
    if (!(place > -1.0f && place < (float)count)) return 0.0f;
    const int left = (int)floorf(place);
    const float right = place - (float)left;
    return (left >= 0 ? (1.0f - right) * line[left * stride] : 0.0f)
         + (left + 1 < count ? right * line[(left + 1) * stride] : 0.0f);
}

// The adjoint of sample.
__device__ inline void deposit(float* line, long long stride, int count, float place, float value) {
    if (!(place > -1.0f && place < (float)count)) return;
    const int left = (int)floorf(place);
    const float right = place - (float)left;
    if (left >= 0) atomicAdd(line + left * stride, (1.0f - right) * value);
    if (left + 1 < count) atomicAdd(line + (left + 1) * stride, right * value);
}

// How a ray walks an image: steep rays go down the rows, the others along the columns.
struct Walk {
    long long along, across;
    int width;
    __device__ Walk(bool steep, int rows, int columns)
        : along(steep ? columns : 1), across(steep ? 1 : columns), width(steep ? columns : rows) {}
};

extern "C" __global__ void smear(
    const float* data, const float* maps, const float* x, const float* y, const int* slot, float* out,
    int points, int size, int views, int cells, int power) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= points || slot[i] < 0) return;
    const float* sinogram = data + (long long)blockIdx.y * views * cells;
    const float px = x[i], py = y[i];
    float sum = 0.0f;
    for (int view = 0; view < views; ++view) {
        const float* m = maps + 9 * view;
        const float depth = m[3] * px + m[4] * py + m[5];
        if (!(depth > 1e-3f)) continue;
        const float inverse = 1.0f / depth;
        const float gain = (power > 0 ? inverse : 1.0f) * (power > 1 ? inverse : 1.0f)
                         * fminf(fmaxf(m[6] * px + m[7] * py + m[8], -1.0f), 1.0f);
        const float place = (m[0] * px + m[1] * py + m[2]) * inverse;
        sum += gain * sample(sinogram + (long long)view * cells, 1, cells, place);
    }
    out[(long long)blockIdx.y * size + slot[i]] = sum;
}

extern "C" __global__ void project(
    const float* images, const float* start, const float* slope, const float* length, const int* slot,
    const int* spans, float* out, int rays, int size, int tile, int steep, int rows, int columns) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= rays || slot[i] < 0) return;
    const float* image = images + (long long)blockIdx.y * rows * columns;
    const Walk walk(i / tile < steep, rows, columns);
    const int* span = spans + 2 * (i / tile);
    const float origin = start[i], drift = slope[i];
    float sum = 0.0f;
    for (int step = span[0]; step < span[1]; ++step)
        sum += sample(image + step * walk.along, walk.across, walk.width, origin + drift * (float)step);
    out[(long long)blockIdx.y * size + slot[i]] = sum * length[i];
}

extern "C" __global__ void adjoint(
    const float* data, const float* start, const float* slope, const float* length, const int* slot,
    const int* spans, float* out, int rays, int size, int tile, int steep, int rows, int columns) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= rays || slot[i] < 0) return;
    float* image = out + (long long)blockIdx.y * rows * columns;
    const Walk walk(i / tile < steep, rows, columns);
    const int* span = spans + 2 * (i / tile);
    const float origin = start[i], drift = slope[i];
    const float value = data[(long long)blockIdx.y * size + slot[i]] * length[i];
    for (int step = span[0]; step < span[1]; ++step)
        deposit(image + step * walk.along, walk.across, walk.width, origin + drift * (float)step, value);
}
