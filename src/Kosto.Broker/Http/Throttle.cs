using System.Net;
using System.Net.Sockets;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

/// <summary>Rates for each address and each account. Nothing is queued: a request past a limit is refused at once, with 429.</summary>
internal sealed class Throttle(HttpLimits limits) : IDisposable
{
    /// <summary>Accounts are free, so a request that makes the broker write its nonce is charged to its address at this many.</summary>
    public const int DurableNonceCost = 20;

    private const int SitePrefixBytes = 8;

    /// <summary>A repeat may overtake an upload whose connection is dead but not yet known to be.</summary>
    private const int CopiesInFlight = 2;

    private readonly PartitionedRateLimiter<string> _addresses = PerSecond(limits.RequestsPerAddress);
    private readonly PartitionedRateLimiter<string> _accounts = PerSecond(limits.RequestsPerAccount);
    private readonly PartitionedRateLimiter<string> _uploads = PartitionedRateLimiter.Create<string, string>(
        key => RateLimitPartition.GetConcurrencyLimiter(key, _ => new ConcurrencyLimiterOptions { PermitLimit = CopiesInFlight }));

    /// <summary>An IPv4 address, or the /64 of an IPv6 one, which is what one subscriber has.</summary>
    public static string SiteOf(IPAddress? address) => (address is { IsIPv4MappedToIPv6: true } ? address.MapToIPv4() : address) switch
    {
        { AddressFamily: AddressFamily.InterNetworkV6 } six => Convert.ToHexString(six.GetAddressBytes(), 0, SitePrefixBytes),
        var four => $"{four}",
    };

    public void ChargeAddress(HttpContext http, int requests = 1) =>
        Charge(_addresses, SiteOf(CallerOf(http)), Math.Min(requests, limits.RequestsPerAddress), "address", limits.RequestsPerAddress);

    public void ChargeAccount(Address account) => Charge(_accounts, $"{account}", 1, "account", limits.RequestsPerAccount);

    /// <summary>Each copy in flight takes disk, and a job has paid for one.</summary>
    public IDisposable EnterUpload(Call call) => _uploads.AttemptAcquire($"{call.Caller}/{call.Job}/{call.Blob}") is { IsAcquired: true } lease
        ? lease
        : throw new BadHttpRequestException("This blob is already being uploaded for this job.", StatusCodes.Status429TooManyRequests);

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
        return PartitionedRateLimiter.Create<string, string>(key => RateLimitPartition.GetTokenBucketLimiter(key, _ => bucket));
    }

    private static void Charge(PartitionedRateLimiter<string> limiter, string key, int requests, string who, int rate)
    {
        using var lease = limiter.AttemptAcquire(key, requests);
        if (!lease.IsAcquired)
        {
            throw new BadHttpRequestException($"The broker takes at most {rate} requests a second from one {who}.", StatusCodes.Status429TooManyRequests);
        }
    }

    /// <summary>Only the last entry is the proxy's own word. The caller may have written the others.</summary>
    private IPAddress? CallerOf(HttpContext http) =>
        limits.BehindProxy && IPEndPoint.TryParse(http.Request.Headers["X-Forwarded-For"].ToString().Split(',')[^1].Trim(), out var forwarded)
            ? forwarded.Address
            : http.Connection.RemoteIpAddress;
}
