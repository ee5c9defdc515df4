using System.Diagnostics;
using System.Text.Json.Nodes;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Operations;

/// <summary>Reads what a service prints with <c>--log-format json</c>.</summary>
internal static class ServiceOutput
{
    /// <summary>Every line must be JSON.</summary>
    public static IEnumerable<JsonNode> Log(this KostoProcess service) => service.Stderr.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => JsonNode.Parse(line));

    public static IEnumerable<JsonNode> Events(this KostoProcess service, string name) => service.Log().Where(line => $"{line["event"]}" == name);

    public static async Task UntilLoggedAsync(this KostoProcess service, string name)
    {
        for (var clock = Stopwatch.StartNew(); !service.Events(name).Any(); await Task.Delay(50))
        {
            Assert.True(clock.Elapsed < TestMarket.Limit, service.Stderr);
        }
    }

    /// <summary>The URL that it printed after this label.</summary>
    public static Uri UrlOf(this KostoProcess service, string label) =>
        new(service.Stdout.Split('\n').First(line => line.StartsWith($"{label}:", StringComparison.Ordinal)).Split(' ', StringSplitOptions.RemoveEmptyEntries)[1]);

    public static Task TerminateAsync(this KostoProcess service)
    {
        Skip.If(OperatingSystem.IsWindows(), "Windows has no SIGTERM.");
        return service.SignalAsync("TERM");
    }
}
