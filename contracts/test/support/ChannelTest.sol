// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../../src/KostoChannels.sol";
import {SecretRegistry} from "../../src/SecretRegistry.sol";
import {TestToken} from "./Tokens.sol";
import {Vm} from "./Vm.sol";

/// @notice The shipped bytecode, two parties, and the signing and hashing of the protocol, written apart from the contract's.
abstract contract Parties {
    Vm internal constant vm = Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D);
    uint256 internal constant PAYER_KEY = 0xA11CE;
    uint256 internal constant PAYEE_KEY = 0xB0B;
    uint32 internal constant WINDOW = 1 hours;
    uint64 internal constant NEVER = 2 ** 53 - 1;
    address internal constant STRANGER = address(0x57A);

    address internal payer = vm.addr(PAYER_KEY);
    address internal payee = vm.addr(PAYEE_KEY);
    Kosto internal kosto;

    function _launch() internal returns (Kosto) {
        string memory artifact = vm.readFile("artifacts/KostoChannels.json");
        bytes memory code = vm.parseJsonBytes(artifact, ".launcherCode");
        address launcher;
        assembly {
            launcher := create(0, add(code, 32), mload(code))
        }
        bytes32 codeHash = vm.parseJsonBytes32(artifact, ".creationCodeHash");
        return Kosto(address(uint160(uint256(keccak256(abi.encodePacked(hex"ff", launcher, bytes32(0), codeHash))))));
    }

    function _sign(uint256 key, string memory purpose, Kosto.State memory state) internal view returns (bytes memory) {
        bytes32 domainType = keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(domainType, keccak256("Kosto"), keccak256("1"), block.chainid, kosto));
        bytes32 kind = keccak256(abi.encodePacked(purpose, "(bytes32 channel,uint64 nonce,uint128 settled,bytes32 locksRoot)"));
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, keccak256(abi.encodePacked(hex"1901", domain, keccak256(abi.encode(kind, state)))));
        return abi.encodePacked(r, s, v);
    }

    function _promise(Kosto.State memory state) internal view returns (bytes memory) {
        return _sign(PAYER_KEY, "Promise", state);
    }

    function _acknowledgement(Kosto.State memory state) internal view returns (bytes memory) {
        return _sign(PAYEE_KEY, "Acknowledgement", state);
    }

    function _channel(bytes32 id) internal view returns (Kosto.Channel memory) {
        (, bytes memory data) = address(kosto).staticcall(abi.encodeWithSignature("channels(bytes32)", id));
        return abi.decode(data, (Kosto.Channel));
    }

    function _opening(uint256 seed, uint64 units, uint256 depth) internal pure returns (SecretRegistry.Opening memory opening) {
        opening = SecretRegistry.Opening(units, keccak256(abi.encode(seed)), new bytes32[](depth));
        for (uint256 i = 0; i < depth; ++i) opening.proof[i] = keccak256(abi.encode(seed, i));
    }

    function _rootOf(SecretRegistry.Opening memory opening) internal pure returns (bytes32 node) {
        node = sha256(abi.encodePacked(hex"00", opening.units, sha256(abi.encode(opening.secret))));
        for (uint256 i = 0; i < opening.proof.length; ++i) {
            bytes32 other = opening.proof[i];
            node = node < other ? sha256(abi.encodePacked(hex"01", node, other)) : sha256(abi.encodePacked(hex"01", other, node));
        }
    }

    function _rootOf(Kosto.Lock[] memory locks) internal pure returns (bytes32) {
        bytes memory packed;
        for (uint256 i = 0; i < locks.length; ++i) {
            packed = abi.encodePacked(packed, locks[i].id, locks[i].root, locks[i].cap, locks[i].budget, locks[i].expiry);
        }
        return sha256(packed);
    }

    /// @dev The arguments of `close`, signed beforehand, so that the next call that a test makes is the close itself.
    struct Claim {
        Kosto.State state;
        bytes signature;
        Kosto.Lock[] locks;
        uint64[] units;
        SecretRegistry.Opening[] openings;
    }

    /// @dev A state with `count` locks that are each worth their whole cap once opened.
    function _claim(Kosto.State memory state, uint256 count, uint128 cap, uint256 depth) internal view returns (Claim memory claim) {
        claim = Claim(state, "", new Kosto.Lock[](count), new uint64[](count), new SecretRegistry.Opening[](count));
        for (uint256 i = 0; i < count; ++i) {
            claim.units[i] = 1_000_000_007;
            claim.openings[i] = _opening(uint256(keccak256(abi.encode(state.channel, state.nonce, i))), claim.units[i], depth);
            claim.locks[i] = Kosto.Lock(keccak256(abi.encode(i)), _rootOf(claim.openings[i]), cap, claim.units[i], NEVER);
        }
        _seal(claim);
    }

    /// @dev Signs again after a test has changed the locks.
    function _seal(Claim memory claim) internal view {
        claim.state.locksRoot = _rootOf(claim.locks);
        claim.signature = _promise(claim.state);
    }

    function _close(Claim memory claim) internal {
        vm.prank(payee);
        kosto.close(claim.state, claim.signature, claim.locks, claim.units, claim.openings);
    }

    function _withdraw(Kosto.State memory state, bytes memory signature) internal {
        vm.prank(payee);
        kosto.withdraw(state, signature);
    }

    function _dispute(Kosto.State memory state, bytes memory acknowledgement) internal {
        vm.prank(payer);
        kosto.dispute(state, acknowledgement);
    }

    function _skip(uint256 duration) internal {
        vm.warp(vm.getBlockTimestamp() + duration);
    }
}

/// @notice Starts each test with one open channel, which holds all that the payer had.
abstract contract ChannelTest is Parties {
    uint128 internal constant DEPOSIT = 1_000_000;

    bytes32 internal id;

    function setUp() public {
        vm.warp(1_800_000_000);
        kosto = _launch();
        id = _open(0, DEPOSIT);
    }

    function _open(bytes32 salt, uint128 amount) internal returns (bytes32) {
        vm.deal(payer, amount);
        vm.prank(payer);
        return kosto.open{value: amount}(payee, address(0), WINDOW, salt, amount);
    }

    /// @dev Makes `id` a channel in a new token.
    function _openToken(TestToken.Quirk quirk) internal returns (TestToken token) {
        token = new TestToken(quirk);
        token.mint(payer, DEPOSIT);
        vm.prank(payer);
        (bool approved, ) = address(token).call(abi.encodeCall(token.approve, (address(kosto), DEPOSIT)));
        vm.assertTrue(approved);
        vm.prank(payer);
        id = kosto.open(payee, address(token), WINDOW, 0, DEPOSIT);
    }

    function _state(uint64 nonce, uint128 settled) internal view returns (Kosto.State memory) {
        return Kosto.State(id, nonce, settled, 0);
    }

    function _withdraw(uint64 nonce, uint128 settled) internal {
        _withdraw(_state(nonce, settled), _promise(_state(nonce, settled)));
    }

    function _close(uint64 nonce, uint128 settled) internal {
        _close(_claim(_state(nonce, settled), 0, 0, 0));
    }

    function _dispute(uint64 nonce, uint128 settled) internal {
        _dispute(_state(nonce, settled), _acknowledgement(_state(nonce, settled)));
    }

    function _exit() internal {
        vm.prank(payer);
        kosto.exit(id);
    }

    function _settle() internal {
        _skip(WINDOW);
        kosto.settle(id);
    }

    function _assertPaid(uint256 toPayee) internal view {
        vm.assertEq(payee.balance, toPayee);
        vm.assertEq(payer.balance, DEPOSIT - toPayee);
    }
}
