using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Server.Services;

namespace Kosto.Cli.Money;

/// <summary><c>--role</c>: whose books a command opens, where one home folder serves several roles.</summary>
internal sealed class RoleOption(Terminal terminal)
{
    public Option<string> Option { get; } =
        ParsedOptions.Text("--role", "ROLE", "client, broker or node. [default: the first that this home folder has]");

    public SendOptions Sending { get; } = new();

    public Role? Named(ParseResult parsed) => parsed.Read(Option, ParseRole);

    public (Role Role, Profile Profile)? TryRead(ParseResult parsed)
    {
        var named = Named(parsed);
        foreach (var role in Enum.GetValues<Role>().Where(role => role == (named ?? role)))
        {
            if (Profile.TryRead(terminal.Home, role) is { } profile)
            {
                return (role, Sending.Apply(parsed, profile));
            }
        }

        return null;
    }

    public (Role Role, Profile Profile) Read(ParseResult parsed)
    {
        var role = Named(parsed) ?? Role.Client;
        return TryRead(parsed) ?? (role == Role.Client
            ? (role, Profile.Read(terminal.Home))
            : throw new KostoException(
                KostoError.NotFound, $"No {role.Name()} has run in {terminal.Home.Root}.", $"Set {KostoHome.Variable} to its home folder, or make one with `kosto setup {role.Name()}`."));
    }

    /// <summary>Opens the role's store, which its service may have open too.</summary>
    public Task<RoleStore> OpenAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var (role, profile) = Read(parsed);
        return new WalletMaker(terminal).OpenStoreAsync(role, profile, cancellation);
    }

    /// <summary>
    /// Brings a client's channels up to date from the chain, if it answers. A service keeps its own so.
    /// </summary>
    public async Task RefreshAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        try
        {
            if (Read(parsed).Role == Role.Client)
            {
                await party.Chain.VerifyAsync(cancellation);
                await new ChannelAdmin(party).RefreshAllAsync(cancellation);
            }
        }
        catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.ChainFailure)
        {
            terminal.Say("warning", $"{error.Message} This is what was last known.");
        }
    }

    private static Role ParseRole(string text) => Enum.GetValues<Role>().Cast<Role?>().FirstOrDefault(role => role?.Name() == text)
        ?? throw new KostoException(
            KostoError.InvalidInput, $"'{text}' is not a role.", "Write client, broker or node.");
}
