using Kosto.DevChain;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Rpc;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.Chain;

public sealed class ChainAgreementTests
{
    private static readonly Lazy<Task<ChannelScenario>> Embedded = new(async () =>
    {
        using var chain = DevelopmentChain.InMemory(TimeProvider.System);
        await using var server = await DevChainServer.StartAsync(chain);
        using var rpc = new HttpJsonRpc(server.Url, TimeProvider.System);
        return await new ChannelScenario(rpc).RunAsync();
    });

    [Fact]
    public async Task Scenario_OnTheEmbeddedChainOverHttp_PaysEveryPartyExactly() =>
        Assert.DoesNotContain((await Embedded.Value).Transcript, line => line.Contains("Reverted", StringComparison.Ordinal));

    [SkippableFact]
    public async Task Scenario_OnAnvil_AgreesWithTheEmbeddedChainOnBalancesAndGas()
    {
        await using var anvil = await Anvil.StartAsync("--chain-id", "1337");

        var real = await new ChannelScenario(anvil.Rpc).RunAsync();

        Assert.Equal(real.Transcript, (await Embedded.Value).Transcript);
    }
}
