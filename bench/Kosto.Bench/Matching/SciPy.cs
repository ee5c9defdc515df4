using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;

namespace Kosto.Bench.Matching;

/// <summary>Runs SciPy's <c>maximum_bipartite_matching</c> (Hopcroft-Karp) in the first Python that has it.</summary>
internal sealed class SciPy(string python, string version)
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(20);

    private static readonly string[] Pythons = ["/usr/bin/python3", "python3"];

    public string Version => version;

    public static async Task<SciPy?> FindAsync()
    {
        foreach (var python in Pythons)
        {
            try
            {
                if (await RunAsync(python, ["-c", "import scipy; print(scipy.__version__)"], []) is { } version)
                {
                    return new SciPy(python, version.Trim());
                }
            }
            catch (Exception error) when (error is Win32Exception or InvalidOperationException)
            {
                // This Python is missing, or lacks SciPy.
            }
        }

        return null;
    }

    /// <summary>Null if it does not finish within <see cref="Patience"/>.</summary>
    public async Task<MatchTiming?> TimeAsync(BitGraph graph)
    {
        var script = Path.Combine(AppContext.BaseDirectory, "Matching", "scipy_matching.py");
        var output = await RunAsync(python, [script, $"{graph.Rows}", $"{graph.Columns}"], graph.Bits);
        return output?.Split(' ') is [var matched, var milliseconds]
            ? new MatchTiming(
                int.Parse(matched, CultureInfo.InvariantCulture),
                double.Parse(milliseconds, CultureInfo.InvariantCulture))
            : null;
    }

    private static async Task<string?> RunAsync(string python, string[] arguments, byte[] input)
    {
        using var process = new Process { StartInfo = new(python, arguments) { RedirectStandardInput = true, RedirectStandardOutput = true, RedirectStandardError = true } };
        process.Start();
        var output = process.StandardOutput.ReadToEndAsync();
        var errors = process.StandardError.ReadToEndAsync();
        await process.StandardInput.BaseStream.WriteAsync(input);
        process.StandardInput.Close();
        if (!process.WaitForExit(Patience))
        {
            process.Kill();
            return null;
        }

        return process.ExitCode == 0
            ? await output
            : throw new InvalidOperationException($"{python} failed: {await errors}");
    }
}
