using Kosto.Common.Async;
using Kosto.EnclaveHost;
using Kosto.Payments.Channels;
using Kosto.Server.Telemetry;
using Kosto.Storage.Files;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Server.Services;

/// <summary>
/// What a broker and a node both stand on: a locked folder, and a store that is checked against its witness.
/// </summary>
internal sealed record ServiceBase(Party Party, PartyFolder Folder, EnclaveOptions Enclaves, ILogger Logger)
{
    /// <summary>A backup that is younger than this when the service dies is noticed only through its peers.</summary>
    private static readonly TimeSpan WitnessInterval = TimeSpan.FromSeconds(5);

    public static async Task<ServiceBase> StartAsync(
        AsyncDisposableStack owned, Role role, ServiceSettings settings, CancellationToken cancellation)
    {
        var logger = settings.Logs.CreateLogger(role.Name());
        var roleFolder = settings.Home.Folder(role.Name());
        var enclaves = settings.Enclaves(new EnclaveOptions { StateFolder = Path.Combine(roleFolder, "enclave") });
        if (enclaves.Tee == TeeKind.Simulated && !settings.Profile.Deployment().IsDevelopment()
            && !settings.AllowSimulated)
        {
            throw new KostoException(
                KostoError.AttestationRefused,
                $"The simulated TEE protects nothing, and chain {settings.Profile.ChainId} is not a development chain.",
                "Choose hardware with --tee. On a test network, pass --allow-simulated.");
        }

        owned.Add(HomeLock.Acquire(roleFolder));

        // A private market has neither a log nor metrics, and should not pay for them.
        var events = settings.Logs is NullLoggerFactory
            ? null
            : new ServiceEvents(role, settings.Account.Address, logger);
        var store = owned.Keep(
            await RoleStore.OpenAsync(
                settings.Home, role, settings.Profile, settings.Account.Address, new(settings.Account), events));
        SendingLog.Attach(store, logger);

        var guard = new RollbackGuard(store.Party.Store, store.Folder.Witness);
        async Task WitnessAsync(CancellationToken stop)
        {
            if (await guard.AdvanceAsync(stop))
            {
                ServiceLog.Restored(logger);
            }
        }

        await WitnessAsync(cancellation);
        owned.Defer(
            async () =>
                await WitnessAsync(CancellationToken.None).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing));
        owned.Run(stop => BackgroundLoop.RunAsync(
            "Advancing the witness",
            async () =>
            {
                await Task.Delay(WitnessInterval, stop);
                await WitnessAsync(stop);
            },
            store.Party.Clock,
            logger,
            stop));
        return new ServiceBase(store.Party, store.Folder, enclaves, logger);
    }
}

internal static partial class ServiceLog
{
    [LoggerMessage(LogLevel.Critical, "The store is older than its witness, as after restoring a backup. Nothing more will be signed or closed from its channels")]
    public static partial void Restored(ILogger logger);
}
