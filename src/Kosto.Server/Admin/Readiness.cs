using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Server.Services;
using Kosto.Storage;

namespace Kosto.Server.Admin;

/// <summary>Whether a process takes new work, and if not, why.</summary>
internal sealed record Readiness(bool Ready, IReadOnlyList<RoleReadiness> Roles)
{
    /// <summary>Below the ten seconds for which Prometheus waits.</summary>
    private static readonly TimeSpan StoreTimeout = TimeSpan.FromSeconds(8);

    public static async Task<Readiness> CheckAsync(ServedRoles served, CancellationToken cancellation)
    {
        var roles = await Task.WhenAll(served.Hosts.Select(async host =>
            new RoleReadiness(host.Role, host.Party.Address, (await ReadAsync(host, ChainCursor.Read, cancellation)).Problem)));
        return new Readiness(roles.All(role => role.Problem is null), roles);
    }

    /// <summary>
    /// Reads from a role's store and checks its blob store. A failure of either is the role's problem and not the
    /// caller's.
    /// </summary>
    public static async Task<(T? Value, string? Problem)> ReadAsync<T>(
        IServiceHost host, Func<IReader, T?> read, CancellationToken cancellation)
        where T : class
    {
        var blobProblem = host.Blobs?.CheckAsync(cancellation) ?? Task.FromResult<string?>(null);
        try
        {
            var value = await Task.Run(() => host.Party.Store.ReadAsync(read, cancellation), cancellation)
                .WaitAsync(StoreTimeout, cancellation);
            return (value, host.Problem ?? await blobProblem);
        }
        catch (Exception error) when (error is KostoException or TimeoutException)
        {
            return (null, error is TimeoutException ? "its store does not answer" : error.Message);
        }
    }
}

internal sealed record RoleReadiness(Role Role, Address Account, string? Problem);
