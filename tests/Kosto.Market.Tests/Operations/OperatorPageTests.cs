using Kosto.Cli;
using Kosto.Cli.Shell;

namespace Kosto.Market.Tests.Operations;

public sealed class OperatorPageTests
{
    [Theory]
    [InlineData("broker")]
    [InlineData("node")]
    public void Pages_ForEachOptionOfServe_NameIt(string role)
    {
        // The node's page refers to the broker's for the options that they share.
        var pages = File.ReadAllText(Checkout.File($"docs/operating/{role}.md")) + File.ReadAllText(Checkout.File("docs/operating/broker.md"));
        var serve = Commands.All(new Terminal(Stream.Null, Stream.Null, () => null)).Single(command => command.Name == role).Subcommands.Single(command => command.Name == "serve");

        Assert.All(serve.Options, option => Assert.Contains($"`{option.Name}", pages));
    }
}
