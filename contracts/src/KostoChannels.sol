// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SecretRegistry} from "./SecretRegistry.sol";
import {Vault} from "./Vault.sol";

/// @title One-way payment channels with concurrent locks
/// @notice The contract has no owner and cannot be upgraded.
contract KostoChannels is SecretRegistry, Vault {
    enum Phase {
        None,
        Open,
        Closing,
        Closed
    }

    struct Channel {
        address payer;
        uint32 window;
        uint64 closesAt;
        address payee;
        Phase phase;
        uint64 nonce;
        uint128 deposit;
        uint128 withdrawn;
        // All that the payee is due under state `nonce`, withdrawals included.
        uint128 claimed;
        address token;
    }

    struct State {
        bytes32 channel;
        uint64 nonce;
        uint128 settled;
        bytes32 locksRoot;
    }

    /// @dev Pays `cap * min(units, budget) / budget` for a leaf of `root` that was revealed by `expiry`.
    struct Lock {
        bytes32 id;
        bytes32 root;
        uint128 cap;
        uint64 budget;
        uint64 expiry;
    }

    uint256 public constant MAX_LOCKS = 256;
    uint256 public constant MAX_WINDOW = 30 days;

    bytes32 private constant DOMAIN =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    /// @dev Signed by the payer, who owes this state.
    bytes32 private constant PROMISE = keccak256("Promise(bytes32 channel,uint64 nonce,uint128 settled,bytes32 locksRoot)");
    /// @dev Signed by the payee, who gives up every earlier state.
    bytes32 private constant ACKNOWLEDGEMENT =
        keccak256("Acknowledgement(bytes32 channel,uint64 nonce,uint128 settled,bytes32 locksRoot)");
    /// @dev Signed by the payee, who accepts the settled amount as final.
    bytes32 private constant RELEASE = keccak256("Release(bytes32 channel,uint64 nonce,uint128 settled,bytes32 locksRoot)");

    /// @notice A closed channel keeps its record, so that its id, and with it its states, can never be used again.
    mapping(bytes32 id => Channel) public channels;

    /// @notice Emitted by every change to a channel, with all that the contract then holds about it.
    event Changed(bytes32 indexed id, address indexed payer, address indexed payee, uint256 sequence, Channel channel);

    error BadPayee();
    error BadWindow();
    error BadSignature();
    error BadLocks();
    error WrongCaller();
    error WrongPhase();
    error StaleState();
    error WindowOver();
    error WindowNotOver();

    /// @notice Opens a channel from the caller. The id depends on nothing that a reorganisation can change.
    /// @param window How long a close without agreement lasts, in seconds.
    function open(address payee, address token, uint32 window, bytes32 salt, uint128 amount)
        external
        payable
        nonReentrant
        returns (bytes32 id)
    {
        if (payee == address(0) || payee == msg.sender) revert BadPayee();
        if (window == 0 || window > MAX_WINDOW) revert BadWindow();
        id = keccak256(abi.encode(msg.sender, payee, token, window, salt));
        Channel storage channel = channels[id];
        if (channel.phase != Phase.None) revert WrongPhase();
        channel.payer = msg.sender;
        channel.window = window;
        channel.payee = payee;
        channel.phase = Phase.Open;
        channel.token = token;
        channel.deposit = _take(token, amount);
        _announce(id, channel);
    }

    /// @notice The payer adds to an open channel.
    function deposit(bytes32 id, uint128 amount) external payable nonReentrant {
        Channel storage channel = _live(id);
        _requireCaller(channel.payer);
        if (channel.phase != Phase.Open) revert WrongPhase();
        channel.deposit += _take(channel.token, amount);
        _announce(id, channel);
    }

    /// @notice The payee takes out a state's settled amount, and the channel goes on.
    function withdraw(State calldata state, bytes calldata signature) external nonReentrant {
        Channel storage channel = _live(state.channel);
        _requireCaller(channel.payee);
        _requireSigner(channel.payer, PROMISE, state, signature);
        uint128 amount = _raiseWithdrawn(channel, state.settled);
        _announce(state.channel, channel);
        _pay(channel.token, channel.payee, amount);
    }

    /// @notice The payee claims one state with its locks, which starts the window unless it has begun. Within the
    /// window the payee may call again, with a later state or better secrets.
    /// @param units For each lock, the leaf claimed. One that was not revealed in time pays nothing.
    /// @param openings Secrets to register first.
    function close(
        State calldata state,
        bytes calldata signature,
        Lock[] calldata locks,
        uint64[] calldata units,
        Opening[] calldata openings
    ) external nonReentrant {
        Channel storage channel = _live(state.channel);
        _requireCaller(channel.payee);
        _requireSigner(channel.payer, PROMISE, state, signature);
        if (state.nonce < channel.nonce) revert StaleState();
        _enterWindow(channel);
        reveal(openings);
        uint256 due = state.settled + _valueOf(state.locksRoot, locks, units);
        if (state.nonce == channel.nonce) due = Math.max(due, channel.claimed);
        _record(state, channel, due);
    }

    /// @notice The payer starts the window, with no help and no state. One who holds an acknowledgement calls
    /// `dispute` instead: a stale close in the window's last block would leave no time to show it.
    function exit(bytes32 id) external nonReentrant {
        Channel storage channel = _live(id);
        _requireCaller(channel.payer);
        _enterWindow(channel);
        _announce(id, channel);
    }

    /// @notice The payer shows a state that the payee acknowledged, which voids every claim under an earlier one.
    /// It starts the window unless it has begun. An honest payee holds no earlier state, so its claim stands.
    function dispute(State calldata state, bytes calldata acknowledgement) external nonReentrant {
        Channel storage channel = _live(state.channel);
        _requireCaller(channel.payer);
        _requireSigner(channel.payee, ACKNOWLEDGEMENT, state, acknowledgement);
        if (state.nonce <= channel.nonce) revert StaleState();
        _enterWindow(channel);
        _record(state, channel, state.settled);
    }

    /// @notice After the window, anyone pays out both parties.
    function settle(bytes32 id) external nonReentrant {
        Channel storage channel = channels[id];
        if (channel.phase != Phase.Closing) revert WrongPhase();
        if (block.timestamp < channel.closesAt) revert WindowNotOver();
        _payOut(id, channel, channel.claimed);
    }

    /// @notice Closes at once at a state's settled amount, with the payee giving up all locks.
    /// @param signature From the payer as caller, the payee's Release. From the payee as caller, the payer's
    /// Promise, or nothing if the payee takes no more than it has withdrawn.
    function release(State calldata state, bytes calldata signature) external nonReentrant {
        Channel storage channel = _live(state.channel);
        if (msg.sender == channel.payer) {
            _requireSigner(channel.payee, RELEASE, state, signature);
        } else {
            _requireCaller(channel.payee);
            if (state.settled > channel.withdrawn) _requireSigner(channel.payer, PROMISE, state, signature);
        }
        _payOut(state.channel, channel, state.settled);
    }

    /// @notice The EIP-712 domain. It follows the chain's id, so a state does not survive a fork that changes it.
    function domainSeparator() public view returns (bytes32) {
        return keccak256(abi.encode(DOMAIN, keccak256("Kosto"), keccak256("1"), block.chainid, address(this)));
    }

    function _enterWindow(Channel storage channel) private {
        if (channel.phase == Phase.Open) {
            channel.phase = Phase.Closing;
            channel.closesAt = uint64(block.timestamp) + channel.window;
        } else if (block.timestamp >= channel.closesAt) {
            revert WindowOver();
        }
    }

    function _record(State calldata state, Channel storage channel, uint256 due) private {
        channel.nonce = state.nonce;
        channel.claimed = uint128(Math.min(due, channel.deposit));
        _announce(state.channel, channel);
    }

    function _payOut(bytes32 id, Channel storage channel, uint128 due) private {
        channel.phase = Phase.Closed;
        uint128 amount = _raiseWithdrawn(channel, due);
        _announce(id, channel);
        _pay(channel.token, channel.payee, amount);
        _pay(channel.token, channel.payer, channel.deposit - channel.withdrawn);
    }

    /// @return amount What the payee has yet to receive of `total`, which the deposit bounds.
    function _raiseWithdrawn(Channel storage channel, uint128 total) private returns (uint128 amount) {
        amount = uint128(Math.saturatingSub(Math.min(total, channel.deposit), channel.withdrawn));
        channel.withdrawn += amount;
    }

    function _announce(bytes32 id, Channel storage channel) private {
        emit Changed(id, channel.payer, channel.payee, ++eventCount, channel);
    }

    function _valueOf(bytes32 locksRoot, Lock[] calldata locks, uint64[] calldata units) private view returns (uint256 value) {
        if (locks.length > MAX_LOCKS || units.length != locks.length) revert BadLocks();
        bytes32[] memory packed = new bytes32[](locks.length * 3);
        for (uint256 i = 0; i < locks.length; ++i) {
            Lock calldata lock = locks[i];
            packed[i * 3] = lock.id;
            packed[i * 3 + 1] = lock.root;
            packed[i * 3 + 2] = bytes32((uint256(lock.cap) << 128) | (uint256(lock.budget) << 64) | lock.expiry);
            uint256 time = revealedAt[lock.root][units[i]];
            if (time != 0 && time <= lock.expiry && lock.budget != 0) {
                value += (uint256(lock.cap) * Math.min(units[i], lock.budget)) / lock.budget;
            }
        }
        if (sha256(abi.encodePacked(packed)) != locksRoot) revert BadLocks();
    }

    function _live(bytes32 id) private view returns (Channel storage channel) {
        channel = channels[id];
        if (channel.phase != Phase.Open && channel.phase != Phase.Closing) revert WrongPhase();
    }

    function _requireCaller(address party) private view {
        if (msg.sender != party) revert WrongCaller();
    }

    /// @dev Only keys sign: a contract's signature (ERC-1271) could be withdrawn after it was relied on.
    function _requireSigner(address party, bytes32 purpose, State calldata state, bytes calldata signature) private view {
        // Some EVMs' `ecrecover` accepts other values of `v`, so the check is made here.
        if (signature.length != 65 || (signature[64] != 0x1b && signature[64] != 0x1c)) revert BadSignature();
        bytes32 digest = MessageHashUtils.toTypedDataHash(domainSeparator(), keccak256(abi.encode(purpose, state)));
        (address signer, , ) = ECDSA.tryRecoverCalldata(digest, signature);
        if (signer != party) revert BadSignature();
    }
}
