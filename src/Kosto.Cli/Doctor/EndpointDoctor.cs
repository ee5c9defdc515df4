using Kosto.Payments.Chain.Rpc;

namespace Kosto.Cli.Doctor;

/// <summary>
/// Checks each of several endpoints by itself, because failing over hides a broken one until it is needed.
/// </summary>
internal static class EndpointDoctor
{
    private const string Check = "endpoint";
    private const long MostLagSeconds = 60;

    public static async Task<IReadOnlyList<Finding>> ExamineAsync(
        ChainEndpoints endpoints, long chainId, CancellationToken cancellation)
    {
        if (endpoints.Urls.Count == 1)
        {
            return [];
        }

        var readings = await Task.WhenAll(endpoints.Urls.Select(url => ReadAsync(url, chainId, cancellation)));
        var newestTime = readings.Max(reading => reading.Head?.Time) ?? 0;
        return [.. readings.Select(reading => Judge(reading, newestTime))];
    }

    private static Finding Judge(Reading reading, long newestTime)
    {
        if (reading.Head is not { } head)
        {
            return new Finding(
                Check, Health.Warning, $"{reading.Host} cannot be used. {reading.Error?.Message}", reading.Error?.Hint);
        }

        return newestTime - head.Time > MostLagSeconds
            ? new Finding(
                Check,
                Health.Warning,
                $"{reading.Host} is at block {head.Number}, {newestTime - head.Time} s behind another.",
                "Check that its node is in sync.")
            : new Finding(Check, Health.Ok, $"{reading.Host} is at block {head.Number}.");
    }

    private static async Task<Reading> ReadAsync(Uri url, long chainId, CancellationToken cancellation)
    {
        using var rpc = new FailoverRpc(new ChainEndpoints(url), chainId, TimeProvider.System);
        try
        {
            return new Reading(
                HttpJsonRpc.HostOf(url), await new EthereumNode(rpc).BlockAsync(null, cancellation), null);
        }
        catch (KostoException error)
        {
            return new Reading(HttpJsonRpc.HostOf(url), null, error);
        }
    }

    private sealed record Reading(string Host, BlockHeader? Head, KostoException? Error);
}
