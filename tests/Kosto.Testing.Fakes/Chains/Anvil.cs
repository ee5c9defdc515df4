using System.Diagnostics;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.Testing.Fakes.Chains;

/// <summary>A fresh anvil on a free loopback port, which ends on disposal. Without one the calling [SkippableFact] is skipped.</summary>
internal sealed class Anvil : IAsyncDisposable
{
    private const string Listening = "Listening on ";

    private readonly Process _process;
    private readonly Task _drained;

    private Anvil(Process process, Uri url)
    {
        _process = process;
        _drained = process.StandardOutput.BaseStream.CopyToAsync(Stream.Null);
        Url = url;
        Rpc = new HttpJsonRpc(url, TimeProvider.System);
    }

    public Uri Url { get; }

    public HttpJsonRpc Rpc { get; }

    /// <param name="arguments">More of anvil's options, such as <c>--block-time 1</c>. Without that one its time passes only when it mines.</param>
    public static async Task<Anvil> StartAsync(params string[] arguments)
    {
        var start = new ProcessStartInfo(Checkout.Require("KOSTO_TEST_ANVIL"), ["--host", "127.0.0.1", "--port", "0", "--hardfork", "prague", "--accounts", "1", .. arguments])
        {
            RedirectStandardOutput = true,
        };
        var process = Process.Start(start);
        while (await process.StandardOutput.ReadLineAsync() is { } line)
        {
            if (line.StartsWith(Listening, StringComparison.Ordinal))
            {
                return new Anvil(process, new Uri($"http://{line[Listening.Length..]}"));
            }
        }

        process.Dispose();
        throw new InvalidOperationException("anvil ended before it listened.");
    }

    public async ValueTask DisposeAsync()
    {
        Rpc.Dispose();
        _process.Kill();
        await _process.WaitForExitAsync();
        await _drained;
        _process.Dispose();
    }
}
