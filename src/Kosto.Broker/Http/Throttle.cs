using System.Net;
using System.Net.Sockets;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

/// <summary>
/// Rates for each address and each account. Nothing is queued: a request past a limit is refused at once, with 429.
/// </summary>
internal sealed class Throttle(HttpLimits limits) : IDisposable
{
    /// <summary>
    /// Accounts are free, so a request that makes the broker write its nonce is charged to its address at this many.
    /// </summary>
    public const int DurableNonceCost = 20;

    private const int SitePrefixBytes = 8;

    /// <summary>A repeat may overtake an upload whose connection is dead but not yet known to be.</summary>
    private const int CopiesInFlight = 2;

    private readonly PartitionedRateLimiter<string> _addresses = PerSecond(limits.RequestsPerAddress);
    private readonly PartitionedRateLimiter<string> _accounts = PerSecond(limits.RequestsPerAccount);
    private readonly PartitionedRateLimiter<string> _uploads = PartitionedRateLimiter.Create<string, string>(
        key => RateLimitPartition.GetConcurrencyLimiter(
            key, _ => new ConcurrencyLimiterOptions { PermitLimit = CopiesInFlight }));

    /// <summary>An IPv4 address, or the /64 of an IPv6 one, which is what one subscriber has.</summary>
    public static string SiteOf(IPAddress? address) => address switch
    {
        { IsIPv4MappedToIPv6: true } => $"{address.MapToIPv4()}",
        { AddressFamily: AddressFamily.InterNetworkV6 } =>
            Convert.ToHexString(address.GetAddressBytes(), 0, SitePrefixBytes),
        _ => $"{address}",
    };

    public void ChargeAddress(HttpContext http, int requests = 1)
    {
        var rate = limits.RequestsPerAddress;
        Charge(_addresses, SiteOf(CallerOf(http)), Math.Min(requests, rate), "address", rate);
    }

    public void ChargeAccount(Address account) =>
        Charge(_accounts, $"{account}", 1, "account", limits.RequestsPerAccount);

    /// <summary>Each copy in flight takes disk, and a job has paid for one.</summary>
    public IDisposable EnterUpload(Call call)
    {
        var lease = _uploads.AttemptAcquire($"{call.Caller}/{call.Job}/{call.Blob}");
        return lease.IsAcquired ? lease : throw TooMany("This blob is already being uploaded for this job.");
    }

    public void Dispose()
    {
        _uploads.Dispose();
        _addresses.Dispose();
        _accounts.Dispose();
    }

    private static PartitionedRateLimiter<string> PerSecond(int requests)
    {
        var bucket = new TokenBucketRateLimiterOptions
        {
            TokenLimit = requests * HttpLimits.BurstSeconds,
            TokensPerPeriod = requests,
            ReplenishmentPeriod = TimeSpan.FromSeconds(1),
            AutoReplenishment = false,
        };
        return PartitionedRateLimiter.Create<string, string>(
            key => RateLimitPartition.GetTokenBucketLimiter(key, _ => bucket));
    }

    private static BadHttpRequestException TooMany(string message) =>
        new(message, StatusCodes.Status429TooManyRequests);

    private static void Charge(PartitionedRateLimiter<string> limiter, string key, int requests, string who, int rate)
    {
        using var lease = limiter.AttemptAcquire(key, requests);
        if (!lease.IsAcquired)
        {
            throw TooMany($"The broker takes at most {rate} requests a second from one {who}.");
        }
    }

    /// <summary>Only the last entry is the proxy's own word. The caller may have written the others.</summary>
    private IPAddress? CallerOf(HttpContext http)
    {
        if (!limits.BehindProxy)
        {
            return http.Connection.RemoteIpAddress;
        }

        var lastEntry = http.Request.Headers["X-Forwarded-For"].ToString().Split(',')[^1].Trim();
        return IPEndPoint.TryParse(lastEntry, out var forwarded) ? forwarded.Address : http.Connection.RemoteIpAddress;
    }
}
