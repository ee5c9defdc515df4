namespace Kosto.Bench.Meter;

/// <summary>A C program in <c>bench/workloads</c>, with the rounds that take about a tenth of a second.</summary>
internal sealed record Workload(string Name, string Title, uint Rounds)
{
    public static IReadOnlyList<Workload> All { get; } =
    [
        new("mincost", "Min-cost flow", 5),
        new("alphabeta", "Alpha-beta search", 40),
        new("montecarlo", "Monte Carlo tree search", 28),
        new("sudoku", "Recursive puzzle solver", 90),
        new("compress", "LZ compression", 8),
        new("sha256", "SHA-256", 24),
        new("aesgcm", "AES-GCM", 32),
        new("matrix", "SIMD matrix product", 56),
    ];

    /// <summary>The build copies the workloads beside the executable.</summary>
    public string PathOf(string extension) => Path.Combine(AppContext.BaseDirectory, "workloads", Name + extension);
}

/// <summary>One timed run, with a checksum of its output.</summary>
internal readonly record struct Sample(double Seconds, uint Checksum);
